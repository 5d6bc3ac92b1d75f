#include "reference/model.h"

static uintptr_t last_byte(uintptr_t address, size_t size) {
    return address + (size == 0 ? 0 : size - 1);
}

/* A scrambled id keeps the tree balanced in whatever order the addresses come. */
static uint32_t priority(model_id id) {
    id = (id ^ id >> 16) * 0x45d9f3bU;
    id = (id ^ id >> 16) * 0x45d9f3bU;
    return id ^ id >> 16;
}

model_id model_at_or_below(const model *self, uintptr_t address) {
    model_id found = 0;
    for (model_id id = self->root; id != 0;) {
        const bool at_or_below = self->blocks[id].address <= address;
        found = at_or_below ? id : found;
        id = self->blocks[id].child[at_or_below];
    }
    return found;
}

/* Live blocks are disjoint, so only the two neighbours of `address` can be the lowest overlap. */
static model_id overlap_beside(const model *self, model_id below, uintptr_t address, size_t size) {
    const model_block *const blocks = self->blocks;
    if (below != 0 && last_byte(blocks[below].address, blocks[below].size) >= address) {
        return below;
    }
    const model_id above = below != 0 ? blocks[below].next : self->lowest;
    return above != 0 && blocks[above].address <= last_byte(address, size) ? above : 0;
}

model_id model_overlap(const model *self, uintptr_t address, size_t size) {
    return overlap_beside(self, model_at_or_below(self, address), address, size);
}

/* Makes `next` follow `previous` in address order. Either may be 0. */
static void link_neighbours(model *self, model_id previous, model_id next) {
    *(previous != 0 ? &self->blocks[previous].next : &self->lowest) = next;
    if (next != 0) {
        self->blocks[next].previous = previous;
    }
}

model_id model_insert(model *self, model_id id, uintptr_t address, size_t size) {
    model_block *const blocks = self->blocks;
    const model_id below = model_at_or_below(self, address);
    const model_id clash = overlap_beside(self, below, address, size);
    if (clash != 0) {
        return clash;
    }
    blocks[id] = (model_block){.address = address, .size = size};
    link_neighbours(self, id, below != 0 ? blocks[below].next : self->lowest);
    link_neighbours(self, below, id);
    self->count++;

    /* Descend to the block's place, then deal the subtree there out to its two sides. */
    model_id *place = &self->root;
    while (*place != 0 && priority(*place) > priority(id)) {
        place = &blocks[*place].child[blocks[*place].address < address];
    }
    model_id *ends[2] = {&blocks[id].child[0], &blocks[id].child[1]};
    for (model_id rest = *place; rest != 0;) {
        const bool side = blocks[rest].address > address;
        *ends[side] = rest;
        ends[side] = &blocks[rest].child[!side];
        rest = *ends[side];
    }
    *ends[0] = *ends[1] = 0;
    *place = id;
    return 0;
}

void model_remove(model *self, model_id id) {
    model_block *const blocks = self->blocks;
    link_neighbours(self, blocks[id].previous, blocks[id].next);
    self->count--;

    /* Descend to the block, then zip its two subtrees together in its place. */
    model_id *place = &self->root;
    while (*place != id) {
        place = &blocks[*place].child[blocks[*place].address < blocks[id].address];
    }
    model_id sides[2] = {blocks[id].child[0], blocks[id].child[1]};
    while (sides[0] != 0 && sides[1] != 0) {
        const bool side = priority(sides[1]) > priority(sides[0]);
        *place = sides[side];
        place = &blocks[sides[side]].child[!side];
        sides[side] = *place;
    }
    *place = sides[0] != 0 ? sides[0] : sides[1];
}

model_id model_grow(model *self, model_id id, size_t size) {
    model_block *const block = &self->blocks[id];
    if (block->next != 0 && self->blocks[block->next].address - block->address < size) {
        return block->next;
    }
    block->size = size;
    return 0;
}

size_t model_alignment(size_t size) {
    /* Two words is max_align_t on 64-bit targets, and the least that 32-bit ones agree on. */
    size_t alignment = 2 * sizeof(size_t);
    while (alignment > 1 && alignment > size) {
        alignment /= 2;
    }
    return alignment;
}
