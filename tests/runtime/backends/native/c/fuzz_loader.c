// Damages sound weights, and runs whatever the loader accepts. The sanitizers are the judge.
// It prints how often each status came back.

#include "random_network.h"

static void damage_dimension(network *n) {
    rfcn_weights *w = &n->weights;
    int32_t *dimensions[] = {&w->patches, &w->values, &w->width, &w->subspaces, &w->outputs};
    int32_t *chosen = dimensions[between(0, 4)];
    const int32_t awkward[] = {0,          -1, 1, 2, INT32_MAX, INT32_MIN, 1 << 16, RFCN_MAX_WIDTH,
                               *chosen ^ 1};
    *chosen = awkward[between(0, sizeof awkward / sizeof *awkward - 1)];
}

// The caller answers for the length of `blocks`, so the count is damaged only to what is refused.
static void damage_blocks(network *n) {
    const int32_t refused[] = {0, -1, RFCN_MAX_BLOCKS + 1};
    if (between(0, 1))
        n->weights.n_blocks = refused[between(0, 2)];
    else
        n->weights.blocks = NULL;
}

static void damage_size(network *n) {
    rfcn_array *array = n->arrays[between(0, n->n_arrays - 1)];
    size_t bytes = array->bytes,
           sizes[] = {0, bytes / 4, bytes / 2, bytes + 1, bytes + 4, 4 * bytes};
    free((void *)array->data);
    array->bytes = sizes[between(0, sizeof sizes / sizeof *sizes - 1)];
    array->data = between(0, 7) ? calloc(array->bytes, 1) : NULL;
}

static void damage_contents(network *n) {
    rfcn_array *array = n->arrays[between(0, n->n_arrays - 1)];
    for (int i = between(1, 8); i > 0 && array->data && array->bytes; i--)
        ((uint8_t *)array->data)[between(0, array->bytes - 1)] = between(0, 255);
}

int main(int argc, char **argv) {
    REQUIRE(argc == 2, "usage: fuzz_loader ROUNDS\n");
    void (*damages[])(network *) = {damage_dimension, damage_blocks, damage_size, damage_contents,
                                    damage_contents};
    int counts[RFCN_OUT_OF_MEMORY + 1] = {0};
    for (int round = 0; round < atoi(argv[1]); round++) {
        network n;
        make_network(&n, between(0, KINDS - 1), 4, 7);
        for (int i = between(1, 2); i > 0; i--)
            damages[between(0, sizeof damages / sizeof *damages - 1)](&n);
        rfcn_model *model;
        rfcn_status status = rfcn_load(&n.weights, rfcn_kernel_name(between(0, 2)), &model);
        REQUIRE((status == RFCN_OK) == (model != NULL), "a model must come with RFCN_OK alone\n");
        counts[status]++;
        free_network(&n);  // the model must not point into the weights
        if (model) {
            float *tokens = random_window(&n.weights, 1);
            free(run_window(model, tokens, between(0, 1)));
            free(tokens);
        }
        rfcn_free(model);
    }
    for (int status = RFCN_OK; status <= RFCN_OUT_OF_MEMORY; status++)
        printf("%d\n", counts[status]);
}
