/* Static condensation, repeated until only the unknowns that other ranks share are left.
 *
 * Each cell is a patch with a dense matrix. The unknowns that no other patch has are eliminated from it, then two
 * neighbours are joined, and so on. This is a multifrontal LU factorisation, without pivoting.
 */

#include <stdbool.h>
#include <stdlib.h>
#include <string.h>

#include "dense.h"

/* Python calls */
typedef struct Tree Tree;

typedef struct {
    const double *entries;  /* the cells' matrices */
    const int *block;       /* which of them each cell has, or -1 */
    long block_size, down;  /* the distances between two of them, and between two rows */
    int row_field, column_field;
    double weight;
} Term;

Tree *analyse(int cells, int cell_size, const int *cell_nodes, int nodes, const bool *shared, const int *joins, int fields,
           const bool *present);
void release(Tree *tree);
bool factorise(Tree *tree, int count, const Term *terms, const bool *fixed);
void eliminate(const Tree *tree, double *vector, const bool *fixed, const double *given);
void substitute(const Tree *tree, double *vector);
int remaining(const Tree *tree, int *unknowns, double *matrix);
double operations(const Tree *tree);
/* end */

typedef struct {
    int cell;                /* or -1, if it was joined from two parts */
    int parts[2];
    int size, pivots;        /* its unknowns, of which the first so many are eliminated here */
    int *unknowns;           /* field * nodes + node */
    int *places[2];          /* where each part's remaining unknowns are among these; or each of the cell's, or -1 */
    double *matrix, *factors;
    size_t matrix_at, factors_at;
} Patch;

struct Tree {
    int count, cell_size, fields, nodes, largest;
    Patch *patches;          /* each after its parts */
    double *stacks[2], *factors, *scratch;
};

/* The distance between two rows, with room for vector operations to overshoot from any column. */
INLINE long row_length(const Patch *patch) { return PADDED(patch->size + LANES - 1); }

/* Pivots are taken a panel at a time. A wider one passes over the rest of the matrix less often, at its own cost. */
enum { NARROW_PANEL = 8, WIDE_PANEL = 24, LARGE_PATCH = 120 };

INLINE int panel_width(const Patch *patch) { return patch->size < LARGE_PATCH ? NARROW_PANEL : WIDE_PANEL; }

/* Pivots first to last, with `rest` unknowns after them. With the matrix [A B; C D] from the first on, the factors hold
 * the rows of [A⁻¹, A⁻¹B] and then the columns of C. D becomes D − CA⁻¹B. */
typedef struct {
    int first, width, rest;
    double *rows, *columns;
} Panel;

INLINE Panel panel_at(const Patch *patch, int first) {
    int left = patch->pivots - first, width = left < panel_width(patch) ? left : panel_width(patch);
    double *rows = patch->factors + (long)first * (2 * patch->size - first);
    return (Panel){first, width, patch->size - first - width, rows, rows + (long)width * (patch->size - first)};
}

/* ---- Planning ---- */

typedef struct {
    Tree *tree;
    int cells;
    const int *cell_nodes, *joins;
    const bool *present;
    int *holders;            /* for each node, how many patches and other ranks have it */
    int *place;              /* for each unknown, where it is in the patch that is being analysed; otherwise -1 */
    int *listed;             /* the nodes of that patch */
    size_t tops[2], heights[2], factors;
} Analysis;

/* Give the patch the unknowns of some nodes: first of those that it alone holds. A node's fields stay together, so a
 * pressure goes just before its velocity, whose diagonal entry is zero until then. */
static bool order_unknowns(Analysis *analysis, Patch *patch, int count) {
    const Tree *tree = analysis->tree;
    if (!(patch->unknowns = malloc((count * tree->fields + 1) * sizeof(int))))
        return false;
    for (int kept = 0; kept < 2; kept++) {
        patch->pivots = patch->size;
        for (int i = 0; i < count; i++) {
            int node = analysis->listed[i];
            for (int unknown = node; unknown < tree->fields * tree->nodes; unknown += tree->nodes)
                if (analysis->present[unknown] && (analysis->holders[node] > 1) == kept)
                    patch->unknowns[analysis->place[unknown] = patch->size++] = unknown;
        }
    }
    return true;
}

static bool analyse_cell(Analysis *analysis, Patch *patch) {
    const Tree *tree = analysis->tree;
    memcpy(analysis->listed, analysis->cell_nodes + (long)patch->cell * tree->cell_size, tree->cell_size * sizeof(int));
    patch->places[0] = malloc(tree->fields * tree->cell_size * sizeof(int));
    if (!patch->places[0] || !order_unknowns(analysis, patch, tree->cell_size))
        return false;
    for (int field = 0; field < tree->fields; field++)
        for (int i = 0; i < tree->cell_size; i++)
            patch->places[0][field * tree->cell_size + i] = analysis->place[field * tree->nodes + analysis->listed[i]];
    return true;
}

static bool analyse_join(Analysis *analysis, Patch *patch) {
    const Tree *tree = analysis->tree;
    int count = 0;
    for (int side = 0; side < 2; side++) {
        const Patch *part = &tree->patches[patch->parts[side]];
        for (int i = part->pivots; i < part->size; i++) {
            int node = part->unknowns[i];
            if (node < tree->nodes && analysis->place[node] >= 0)
                analysis->holders[node]--;
            else if (node < tree->nodes)
                analysis->listed[analysis->place[node] = count++] = node;
        }
    }
    if (!order_unknowns(analysis, patch, count))
        return false;
    for (int side = 0; side < 2; side++) {
        const Patch *part = &tree->patches[patch->parts[side]];
        if (!(patch->places[side] = malloc((part->size - part->pivots + 1) * sizeof(int))))
            return false;
        for (int i = part->pivots; i < part->size; i++)
            patch->places[side][i - part->pivots] = analysis->place[part->unknowns[i]];
    }
    return true;
}

/* Analyse a cell or a join, after its parts. Their matrices lie on the other of two stacks, so that none is ever moved.
 * Gives the patch's number, or -1 if memory ran out. */
static int analyse_patch(Analysis *analysis, int index, int stack) {
    Tree *tree = analysis->tree;
    bool is_cell = index < analysis->cells;
    size_t own_top = analysis->tops[stack], other_top = analysis->tops[!stack];
    int parts[2] = {-1, -1};
    for (int side = 0; side < 2 && !is_cell; side++)
        if ((parts[side] = analyse_patch(analysis, analysis->joins[2 * (index - analysis->cells) + side], !stack)) < 0)
            return -1;
    Patch *patch = &tree->patches[tree->count++];
    *patch = (Patch){.cell = is_cell ? index : -1, .parts = {parts[0], parts[1]}};
    if (!(is_cell ? analyse_cell(analysis, patch) : analyse_join(analysis, patch)))
        return -1;
    for (int i = 0; i < patch->size; i++)
        analysis->place[patch->unknowns[i]] = -1;

    patch->matrix_at = 2 * own_top + stack;
    analysis->tops[stack] = own_top + patch->size * row_length(patch);
    analysis->tops[!stack] = other_top;
    if (analysis->tops[stack] > analysis->heights[stack])
        analysis->heights[stack] = analysis->tops[stack];
    patch->factors_at = analysis->factors;
    analysis->factors += (size_t)patch->pivots * (2 * patch->size - patch->pivots);
    if (patch->size > tree->largest)
        tree->largest = patch->size;
    return tree->count - 1;
}

static bool allocate(Tree *tree, const Analysis *analysis) {
    for (int stack = 0; stack < 2; stack++)
        tree->stacks[stack] = malloc((analysis->heights[stack] + 1) * sizeof(double));
    tree->factors = malloc((analysis->factors + 1) * sizeof(double));
    tree->scratch = malloc((tree->largest + 1) * sizeof(double));
    if (!(tree->stacks[0] && tree->stacks[1] && tree->factors && tree->scratch))
        return false;
    for (Patch *patch = tree->patches; patch < tree->patches + tree->count; patch++) {
        patch->matrix = tree->stacks[patch->matrix_at % 2] + patch->matrix_at / 2;
        patch->factors = tree->factors + patch->factors_at;
    }
    return true;
}

/* `present` says which nodes have an unknown of each field; all have one of the first. Gives NULL without memory. */
Tree *analyse(int cells, int cell_size, const int *cell_nodes, int nodes, const bool *shared, const int *joins, int fields,
           const bool *present) {
    Tree *tree = calloc(1, sizeof(Tree));
    if (!tree)
        return NULL;
    *tree = (Tree){.cell_size = cell_size, .fields = fields, .nodes = nodes, .patches = calloc(2 * cells + 1, sizeof(Patch))};
    int *lists = malloc(((2L + fields) * nodes + 1) * sizeof(int));
    bool planned = tree->patches && lists;
    if (planned) {
        Analysis analysis = {tree, cells, cell_nodes, joins, present, lists, lists + 2L * nodes, lists + nodes};
        for (int node = 0; node < nodes; node++)
            analysis.holders[node] = shared[node];
        for (long i = 0; i < (long)cells * cell_size; i++)
            analysis.holders[cell_nodes[i]]++;
        memset(analysis.place, -1, (size_t)fields * nodes * sizeof(int));
        planned = (!cells || analyse_patch(&analysis, 2 * cells - 2, 0) >= 0) && allocate(tree, &analysis);
    }
    free(lists);
    if (!planned)
        release(tree);
    return planned ? tree : NULL;
}

void release(Tree *tree) {
    for (int i = 0; i < tree->count; i++) {
        free(tree->patches[i].unknowns);
        free(tree->patches[i].places[0]);
        free(tree->patches[i].places[1]);
    }
    free(tree->patches);
    free(tree->stacks[0]);
    free(tree->stacks[1]);
    free(tree->factors);
    free(tree->scratch);
    free(tree);
}

/* The multiplications in one factorisation. */
double operations(const Tree *tree) {
    double total = 0;
    for (const Patch *patch = tree->patches; patch < tree->patches + tree->count; patch++)
        for (int i = 1; i <= patch->pivots; i++)
            total += (double)(patch->size - i) * (patch->size - i + 1);
    return total;
}

/* ---- Factorising ---- */

static void add_term(const Tree *tree, Patch *patch, const Term *term) {
    int size = tree->cell_size;
    const int *rows = patch->places[0] + term->row_field * size, *columns = patch->places[0] + term->column_field * size;
    const double *entries = term->entries + term->block[patch->cell] * term->block_size, weight = term->weight;
    for (int i = 0; i < size; i++, entries += term->down) {
        if (rows[i] < 0)
            continue;
        double *restrict row = patch->matrix + rows[i] * row_length(patch);
        if (!term->column_field)
            for (int j = 0; j < size; j++)
                row[columns[j]] += weight * entries[j];
        else
            for (int j = 0; j < size; j++)
                if (columns[j] >= 0)
                    row[columns[j]] += weight * entries[j];
    }
}

static void add_part(Patch *patch, const Patch *part, const int *places) {
    int size = part->size - part->pivots;
    for (int i = 0; i < size; i++) {
        const double *entries = part->matrix + (part->pivots + i) * row_length(part) + part->pivots;
        double *restrict row = patch->matrix + places[i] * row_length(patch);
#pragma GCC unroll 4
        for (int j = 0; j < size; j++)
            row[places[j]] += entries[j];
    }
}

/* Turn a panel's rows [A B] into [A⁻¹, A⁻¹B], by Gauss and Jordan's method. False if a pivot is zero or not finite. */
static bool invert(double *rows, long down, int width, int columns) {
    int vectors = PADDED(columns) / LANES;
    for (int k = 0; k < width; k++) {
        Lanes *pivot_row = (Lanes *)(rows + k * down);
        double inverse = 1 / rows[k * down + k];
        if (!__builtin_isfinite(inverse))
            return false;
        for (int j = 0; j < vectors; j++)
            pivot_row[j] *= inverse;
        for (int i = 0; i < width; i++) {
            if (i == k)
                continue;
            double factor = rows[i * down + k];
            for (int j = 0; j < vectors; j++)
                ((Lanes *)(rows + i * down))[j] -= factor * pivot_row[j];
            rows[i * down + k] = -factor * inverse;
        }
        rows[k * down + k] = inverse;
    }
    return true;
}

static bool condense(Patch *patch) {
    long down = row_length(patch);
    for (int first = 0; first < patch->pivots; first += panel_width(patch)) {
        Panel panel = panel_at(patch, first);
        int width = panel.width, rest = panel.rest;
        double *rows = patch->matrix + first * (down + 1), *below = rows + width * down;
        if (!invert(rows, down, width, width + rest))
            return false;
        for (int k = 0; k < width; k++) {
            memcpy(panel.rows + (long)k * (width + rest), rows + k * down, (width + rest) * sizeof(double));
            for (int i = 0; i < rest; i++)
                panel.columns[(long)k * rest + i] = below[i * down + k];
        }
        multiply(rest, rest, width, (Strided){below, down, 1}, rows + width, down, below + width, down, SUBTRACT);
    }
    return true;
}

/* Of the sum of some terms, with the rows of the `fixed` unknowns taken from the identity. False if it is singular. */
bool factorise(Tree *tree, int count, const Term *terms, const bool *fixed) {
    for (Patch *patch = tree->patches; patch < tree->patches + tree->count; patch++) {
        long down = row_length(patch);
        memset(patch->matrix, 0, patch->size * down * sizeof(double));
        for (int i = 0; i < count && patch->cell >= 0; i++)
            if (terms[i].block[patch->cell] >= 0)
                add_term(tree, patch, &terms[i]);
        for (int side = 0; side < 2 && patch->cell < 0; side++)
            add_part(patch, &tree->patches[patch->parts[side]], patch->places[side]);
        for (int i = 0; i < patch->pivots; i++)
            if (fixed[patch->unknowns[i]]) {
                memset(patch->matrix + i * down, 0, down * sizeof(double));
                patch->matrix[i * down + i] = 1;
            }
        if (!condense(patch))
            return false;
    }
    return true;
}

/* How many unknowns are left. Their numbers and their matrix are written where there is a pointer for them. */
int remaining(const Tree *tree, int *unknowns, double *matrix) {
    if (!tree->count)
        return 0;
    const Patch *whole = &tree->patches[tree->count - 1];
    int size = whole->size - whole->pivots;
    if (unknowns)
        memcpy(unknowns, whole->unknowns + whole->pivots, size * sizeof(int));
    for (long i = 0; i < size && matrix; i++)
        memcpy(matrix + i * size, whole->matrix + (whole->pivots + i) * row_length(whole) + whole->pivots, size * sizeof(double));
    return size;
}

/* ---- Solving ---- */

INLINE double dot(const double *a, const double *b, int count) {
    Lanes sums = {0};
    int i = 0;
    for (; i + LANES <= count; i += LANES)
        sums += *(const Lanes *)(a + i) * *(const Lanes *)(b + i);
    double sum = (sums[0] + sums[1]) + (sums[2] + sums[3]);
    for (; i < count; i++)
        sum += a[i] * b[i];
    return sum;
}

/* Condense a load in the same way. What is then at the remaining unknowns is the load of their system. */
void eliminate(const Tree *tree, double *vector, const bool *fixed, const double *given) {
    double *restrict own = tree->scratch, solved[WIDE_PANEL];
    for (const Patch *patch = tree->patches; patch < tree->patches + tree->count; patch++) {
        if (!patch->pivots)
            continue;
        for (int i = 0; i < patch->size; i++)
            own[i] = vector[patch->unknowns[i]];
        for (int i = 0; i < patch->pivots; i++)
            if (fixed[patch->unknowns[i]])
                own[i] = given[patch->unknowns[i]];
        for (int first = 0; first < patch->pivots; first += panel_width(patch)) {
            Panel panel = panel_at(patch, first);
            for (int k = 0; k < panel.width; k++)
                solved[k] = dot(panel.rows + (long)k * (panel.width + panel.rest), own + first, panel.width);
            for (int k = 0; k < panel.width; k++) {
                own[first + k] = solved[k];
                for (int i = 0; i < panel.rest; i++)
                    own[first + panel.width + i] -= panel.columns[(long)k * panel.rest + i] * solved[k];
            }
        }
        for (int i = 0; i < patch->size; i++)
            vector[patch->unknowns[i]] = own[i];
    }
}

/* After `eliminate`, and with the solution put at the remaining unknowns: find all others. */
void substitute(const Tree *tree, double *vector) {
    double *restrict own = tree->scratch;
    for (int index = tree->count - 1; index >= 0; index--) {
        const Patch *patch = &tree->patches[index];
        if (!patch->pivots)
            continue;
        for (int i = 0; i < patch->size; i++)
            own[i] = vector[patch->unknowns[i]];
        int step = panel_width(patch);
        for (int first = (patch->pivots - 1) / step * step; first >= 0; first -= step) {
            Panel panel = panel_at(patch, first);
            for (int k = 0; k < panel.width; k++) {
                const double *row = panel.rows + (long)k * (panel.width + panel.rest) + panel.width;
                own[first + k] -= dot(row, own + first + panel.width, panel.rest);
            }
        }
        for (int i = 0; i < patch->pivots; i++)
            vector[patch->unknowns[i]] = own[i];
    }
}
