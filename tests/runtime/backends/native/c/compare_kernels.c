// Checks each kernel that this processor can run, on random shapes, and prints its name.

#include "random_network.h"

enum { MOST_PATCHES = 22, MOST_P = 26 };

static const char *kernel_name;
static int round_number;

static rfcn_model *load(const network *n, const char *name) {
    rfcn_model *model;
    rfcn_status status = rfcn_load(&n->weights, name, &model);
    REQUIRE(status == RFCN_OK, "%s\n", rfcn_status_string(status));
    return model;
}

static void require_close(double found, double wanted, double tolerance, const char *what) {
    REQUIRE(fabs(found - wanted) <= tolerance * (1 + fabs(wanted)),
            "%s, round %d: %s gives %g for %g\n", kernel_name, round_number, what, found, wanted);
}

// Whole inputs whose peak is the top level are quantised without error. So the INT8 product must
// equal the textbook one, even where the largest inputs meet the largest weights.
static void test_product_is_exact(network *n, layer_kind kind) {
    enum { TOP = LEVELS - 1 };
    const rfcn_linear *l = &n->weights.embedding;
    size_t inputs = n->weights.values, outputs = n->weights.width;
    float *gain = (float *)l->gain.data;
    for (size_t i = 0; i < 2 * inputs; i++)
        gain[i] = 1;
    rfcn_model *m = load(n, kernel_name);
    REQUIRE(m->embedding.has_headroom || kind != THREE_PRODUCTS, "the fast product is not used\n");
    for (size_t row = 0; row < m->patches; row++)
        for (size_t i = 0; i < inputs; i++) {
            int x = i == 0 || between(0, 1) ? TOP * (2 * between(0, 1) - 1) : between(-TOP, TOP);
            int y = x > 0 ? between(-TOP, TOP - x) : between(-TOP - x, TOP);
            plane_of(m->window, row, row % 2)[i] = x;
            plane_of(m->window, row, 1 - row % 2)[i] = y;
        }
    m->kernel->linear(&m->embedding, m->window, m->z, m->patches, STORE, &m->scratch);

    const int8_t *a = l->matrix.data, *minus_b = a + inputs * outputs;
    const float *scales = l->scales.data, *bias = l->bias.data;
    for (size_t row = 0; row < m->patches; row++)
        for (size_t out = 0; out < outputs; out++) {
            const float *x = plane_of(m->window, row, REAL),
                        *y = plane_of(m->window, row, IMAGINARY);
            double real = 0, imaginary = 0;
            for (size_t i = 0; i < inputs; i++) {
                real += a[i * outputs + out] * x[i] + minus_b[i * outputs + out] * y[i];
                imaginary += a[i * outputs + out] * y[i] - minus_b[i * outputs + out] * x[i];
            }
            require_close(plane_of(m->z, row, REAL)[out], real * scales[out] + bias[out], 1e-6,
                          "the real product");
            require_close(plane_of(m->z, row, IMAGINARY)[out],
                          imaginary * scales[out] + bias[outputs + out], 1e-6,
                          "the imaginary product");
        }
    rfcn_free(m);
}

// In INT8, a last bit's difference can move an input by a level, so the tolerance is wider.
static void test_network_matches_reference(const network *n, double tolerance) {
    const float sizes[] = {1, 1, 0, 1e-30f, 1e12f};
    rfcn_model *m = load(n, kernel_name), *reference = load(n, "portable");
    bool with_densities = between(0, 1);

    // What is not a number must leave nothing behind for the next window.
    float *tokens = random_window(&n->weights, between(0, 1) ? NAN : 3e38f);
    free(run_window(m, tokens, true));
    free(tokens);

    tokens = random_window(&n->weights, sizes[between(0, 4)]);
    float *found = run_window(m, tokens, with_densities);
    float *wanted = run_window(reference, tokens, with_densities);
    for (size_t i = 0; i < m->outputs + m->width + m->subspaces; i++)
        require_close(found[i], wanted[i], tolerance, "the network");
    free(tokens), free(found), free(wanted);
    rfcn_free(m), rfcn_free(reference);
}

int main(int argc, char **argv) {
    REQUIRE(argc == 2, "usage: compare_kernels ROUNDS\n");
    for (int index = 0; (kernel_name = rfcn_kernel_name(index)); index++) {
        for (round_number = 0; round_number < atoi(argv[1]); round_number++) {
            network n;
            layer_kind kind = round_number % KINDS;
            make_network(&n, kind, MOST_PATCHES, MOST_P);
            test_network_matches_reference(&n, kind == FLOAT32 ? 1e-3 : 5e-2);
            if (kind != FLOAT32)
                test_product_is_exact(&n, kind);
            free_network(&n);
        }
        puts(kernel_name);
    }
}
