// Parts of the native back end's work, for native_steps.py to time. KERNEL_FILE names the kernel.

#include KERNEL_FILE

// Keeps a value in its register, and hides from the compiler that it never changes.
#ifdef __x86_64__
#define OPAQUE(x) __asm__ volatile("" : "+v"(x))
#else
#define OPAQUE(x) __asm__ volatile("" : "+w"(x))
#endif

// The processor's peak: the product's own instructions, with no memory to wait for.
RFCN_API void peak(rfcn_model *m, size_t multiply_adds) {
    enum { SUMS = TILE_ROWS * TILE_VECTORS };
    ints sums[SUMS] = {0};
    quads x = repeat_quad(m->scratch.inputs.bytes), next_x = x,
          w = load_quads(m->scratch.panel_sum);
    for (size_t done = 0; done < multiply_adds; done += SUMS * LANES * OCTET) {
        _Pragma("GCC unroll 32") for (size_t i = 0; i < SUMS; i++) {
            OPAQUE(x);
            OPAQUE(next_x);
            sums[i] = add_two_products(sums[i], x, w, next_x, w);
            OPAQUE(sums[i]);
        }
    }
}

static size_t rows_of(const rfcn_model *m, size_t block) {
    return block == m->n_blocks - 1 ? 1 : 1 + m->patches;
}

static size_t multiply(const rfcn_model *m, const layer *l, size_t rows) {
    for (size_t first = 0; first < l->outputs; first += PANEL_WIDTH)
        multiply_panel(l, first, rows, &m->scratch);
    return (l->has_headroom ? 3 : 4) * rows * l->inputs * l->outputs;
}

// Every INT8 product of one window. It returns their multiply-adds.
RFCN_API size_t all_products(rfcn_model *m) {
    size_t count = multiply(m, &m->embedding, m->patches);
    for (size_t i = 0; i < m->n_blocks; i++) {
        count += multiply(m, &m->blocks[i].project, 1 + m->patches);
        count += multiply(m, &m->blocks[i].combine, rows_of(m, i));
        count += multiply(m, &m->blocks[i].feedforward, rows_of(m, i));
    }
    return count;
}

RFCN_API void attention(rfcn_model *m) {
    for (size_t i = 0; i < m->n_blocks; i++)
        attend(m->projected, m->mixed, 1 + m->patches, rows_of(m, i), m->subspaces,
               m->width / m->subspaces, &m->scratch);
}
