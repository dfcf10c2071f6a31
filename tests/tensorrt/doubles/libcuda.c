/* A stand-in for NVIDIA's driver, libcuda.so.1, which real pycuda and cuda.bindings load.
 *
 * Every function passes its name and arguments to one handler, which is in driver.py. The
 * driver's arguments are all integers or pointers, so on a 64-bit machine each fills one register,
 * and the handler ignores those that a function does not have.
 */
#include <stdint.h>
#include <string.h>

enum { SUCCESS = 0, NO_DEVICE = 100, NOT_FOUND = 500 };
typedef int Handler(const char *name, const uint64_t *arguments);

Handler *handler; /* null between tests */

static int call(const char *name, const uint64_t *arguments) {
    if (handler)
        return handler(name, arguments);
    /* There is no GPU now, but pycuda may still drop a context of an earlier test. */
    return strncmp(name, "cuCtx", strlen("cuCtx")) ? NO_DEVICE : SUCCESS;
}

#define FUNCTION(name)                                                                 \
    int name(uint64_t a, uint64_t b, uint64_t c, uint64_t d, uint64_t e, uint64_t f) { \
        return call(#name, (uint64_t[]){a, b, c, d, e, f});                            \
    }
#include "functions.h" /* FUNCTION(cuInit) and so on, listed by build.py */
#undef FUNCTION

/* cuda.bindings finds each function through this one. */
int cuGetProcAddress_v2(const char *wanted, void **found, int version, uint64_t flags,
                        int *status) {
#define FUNCTION(name) {#name, (void *)name},
    static const struct {
        const char *name;
        void *address;
    } functions[] = {
#include "functions.h"
    };
    *found = NULL;
    for (size_t i = 0; i < sizeof functions / sizeof *functions; i++)
        if (!strcmp(wanted, functions[i].name))
            *found = functions[i].address;
    return *found ? SUCCESS : NOT_FOUND;
}
