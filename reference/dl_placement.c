#include "dl_placement.h"

/* The papers' constants, restated so that a wrong one in the allocator is not wrong here too. */
#define WORD sizeof(size_t)
#define ALIGNMENT (2 * WORD)
#define LEAST_CHUNK (4 * WORD)
#define MAX_REQUEST ((size_t)0 - 16 * WORD)
enum { LEAST_LARGE = 256, SMALL_BIN_WIDTH = 8 };

/* A block with the size of its whole chunk, so that the next begins where it ends. All zero is no
 * chunk. */
typedef dl_placement_block chunk;

/* In a sound heap, these and the live chunks determine every free chunk. */
typedef struct {
    chunk victim, top;
    size_t binned_bytes;
} free_space;

/* All that the rules need from a list. */
typedef struct {
    free_space space;
    size_t best_fit;    /* the smallest binned chunk that holds the request; 0 if none */
    chunk at_result;    /* contains the call's result */
    chunk at_block;     /* contains the call's block */
    chunk below, above; /* touch the call's block, if it is live */
} survey;

typedef struct {
    const dl_placement_rules *rules;
    const dl_placement_call *call;
    size_t need;   /* the chunk that the caller is owed */
    size_t search; /* the chunk to look for: more than `need` if it must be aligned */
    survey before, after;
} evidence;

static size_t chunk_for(size_t request) {
    const size_t size = (request + WORD + ALIGNMENT - 1) / ALIGNMENT * ALIGNMENT;
    return size < LEAST_CHUNK ? LEAST_CHUNK : size;
}

static bool is_over_aligned(const dl_placement_call *call) {
    return call->alignment > ALIGNMENT;
}

static size_t padded_request(const dl_placement_call *call) {
    const size_t padding = is_over_aligned(call) ? call->alignment + LEAST_CHUNK : 0;
    return call->size > SIZE_MAX - padding ? SIZE_MAX : call->size + padding;
}

static bool is_free(chunk subject) {
    return subject.role == DL_PLACED_BINNED || subject.role == DL_PLACED_VICTIM ||
           subject.role == DL_PLACED_TOP;
}

static bool is_same(chunk a, chunk b) {
    return a.address == b.address && a.size == b.size;
}

static void space_add(free_space *space, chunk added) {
    if (added.role == DL_PLACED_BINNED) {
        space->binned_bytes += added.size;
    } else if (added.role == DL_PLACED_VICTIM) {
        space->binned_bytes += space->victim.size; /* the old victim goes to a bin */
        space->victim = added;
    } else if (added.role == DL_PLACED_TOP) {
        space->top = added;
    }
}

static void space_remove(free_space *space, chunk removed) {
    if (removed.role == DL_PLACED_BINNED) {
        space->binned_bytes -= removed.size;
    } else if (removed.role == DL_PLACED_VICTIM) {
        space->victim = (chunk){0};
    }
}

static survey take_survey(const dl_placement_list *list, const dl_placement_call *call,
                          size_t search) {
    survey seen = {0};
    for (size_t i = 0; i < list->count; i++) {
        chunk next = list->at(list->items, i);
        next.size += WORD;
        space_add(&seen.space, next);
        if (next.role == DL_PLACED_BINNED && next.size >= search &&
            (seen.best_fit == 0 || next.size < seen.best_fit)) {
            seen.best_fit = next.size;
        }
        if (call->result - next.address < next.size) {
            seen.at_result = next;
        }
        if (call->block - next.address < next.size) {
            seen.at_block = next;
        } else if (next.address + next.size == call->block) {
            seen.below = next;
        } else if (next.address == seen.at_block.address + seen.at_block.size) {
            seen.above = next;
        }
    }
    return seen;
}

static const char *compare_space(free_space expected, free_space seen) {
    if (!is_same(expected.victim, seen.victim)) {
        return "victim: the wrong chunk is the victim after this call";
    }
    if (!is_same(expected.top, seen.top)) {
        return "top: top has the wrong extent after this call";
    }
    if (expected.binned_bytes != seen.binned_bytes) {
        return "binned: the bins hold the wrong number of bytes after this call";
    }
    return NULL;
}

/* `freed` merges with whichever of its neighbours are free. */
static const char *judge_merge(const evidence *facts, chunk below, chunk freed, chunk above) {
    free_space expected = facts->before.space;
    chunk merged = {freed.address, freed.size, DL_PLACED_BINNED};
    if (is_free(below)) {
        merged = (chunk){below.address, below.size + merged.size, below.role};
        space_remove(&expected, below);
    }
    if (is_free(above)) {
        merged.size += above.size;
        merged.role = above.role == DL_PLACED_BINNED ? merged.role : above.role;
        space_remove(&expected, above);
    }
    if (merged.role == DL_PLACED_TOP) {
        const size_t granularity = facts->rules->granularity;
        const size_t top_size = facts->after.space.top.size;
        const bool is_pinned = facts->call->break_is_foreign && top_size == merged.size;
        if (merged.size > facts->rules->trim_threshold && !is_pinned) {
            merged.size -= (merged.size - LEAST_CHUNK) / granularity * granularity;
        }
        if (top_size != merged.size) {
            return "trim: top is not trimmed as its threshold and the granularity require";
        }
    } else if (facts->after.at_block.role == DL_PLACED_NOWHERE) {
        merged = (chunk){0}; /* it went back to the OS, with its segment or mapping */
    }
    space_add(&expected, merged);
    return compare_space(expected, facts->after.space);
}

static size_t size_after_split(size_t size, size_t need) {
    return size - need < LEAST_CHUNK ? size : need;
}

/* The result is the front of `source`, or, with `held` bytes of its own, has grown into it. */
static const char *judge_split(const evidence *facts, size_t held, chunk source,
                               dl_placement_role role_of_rest) {
    const size_t size = size_after_split(held + source.size, facts->need);
    if (facts->after.at_result.size != size) {
        return "split: the block has the wrong share of the chunk that it was cut from";
    }
    const bool has_moved = held == 0 && facts->call->block != 0;
    if (has_moved) {
        return NULL; /* a free followed, and the heap between the two was not seen */
    }
    free_space expected = facts->before.space;
    space_remove(&expected, source);
    const chunk rest = {facts->call->result + size, held + source.size - size, role_of_rest};
    if (rest.size != 0) {
        space_add(&expected, rest);
    }
    return compare_space(expected, facts->after.space);
}

static bool top_gives(chunk top, size_t size) {
    return top.size >= LEAST_CHUNK && top.size - LEAST_CHUNK >= size;
}

/* The role and size of the chunk that the order chooses; no chunk if it is the OS's turn. */
static chunk choose(const survey *heap, size_t search) {
    const chunk binned = {0, heap->best_fit, DL_PLACED_BINNED};
    const bool victim_fits = heap->space.victim.size >= search;
    const bool beats_victim =
        search < LEAST_LARGE ? binned.size < LEAST_LARGE && binned.size <= search + SMALL_BIN_WIDTH
                             : binned.size <= heap->space.victim.size;
    if (binned.size != 0 && (!victim_fits || beats_victim)) {
        return binned;
    }
    if (victim_fits) {
        return heap->space.victim;
    }
    return top_gives(heap->space.top, search) ? heap->space.top : (chunk){0};
}

static const char *judge_aligned_size(const evidence *facts) {
    return facts->after.at_result.size - facts->need >= LEAST_CHUNK
               ? "split: the aligned block keeps a tail that could be a chunk"
               : NULL;
}

static const char *judge_reuse(const evidence *facts, chunk chosen) {
    const dl_placement_call *const call = facts->call;
    const chunk source = facts->before.at_result;
    if (call->os_requests != 0) {
        return "needless-os: the OS was asked although a free chunk serves";
    }
    const bool is_tie = facts->search >= LEAST_LARGE && chosen.role == DL_PLACED_BINNED &&
                        source.role == DL_PLACED_VICTIM;
    if (source.size != chosen.size || (source.role != chosen.role && !is_tie)) {
        return chosen.role == DL_PLACED_BINNED   ? "order: the smallest binned fit was passed over"
               : chosen.role == DL_PLACED_VICTIM ? "order: the victim was passed over"
                                                 : "order: top was passed over";
    }
    const size_t lead = call->result - source.address;
    if (lead >= (is_over_aligned(call) ? call->alignment + LEAST_CHUNK : 1)) {
        return "split: the block is not at the first place in its chunk that suits it";
    }
    if (is_over_aligned(call)) {
        return judge_aligned_size(facts);
    }
    const bool makes_victim = source.role == DL_PLACED_BINNED && facts->need < LEAST_LARGE;
    return judge_split(facts, 0, source, makes_victim ? DL_PLACED_VICTIM : source.role);
}

static const char *judge_direct(const evidence *facts) {
    if (facts->after.at_result.size - facts->need >= facts->rules->page_size) {
        return "direct: the mapping keeps a whole page that the block does not need";
    }
    return NULL;
}

static const char *judge_growth(const evidence *facts) {
    const dl_placement_call *const call = facts->call;
    const chunk result = facts->after.at_result;
    if (call->os_requests - call->os_refusals != 1) {
        return "growth: no free chunk serves, so the OS should have granted exactly one request";
    }
    /* A direct mapping is tried first, so any refusal was a refusal of that. */
    const bool is_direct =
        facts->search >= facts->rules->direct_threshold && call->os_refusals == 0;
    if (is_direct != (result.role == DL_PLACED_DIRECT)) {
        return is_direct ? "direct: a chunk at or over the threshold was not mapped directly"
                         : "direct: the chunk should not have been mapped directly";
    }
    if (is_direct) {
        return judge_direct(facts);
    }
    if (is_over_aligned(call)) {
        return judge_aligned_size(facts);
    }
    const chunk top = facts->after.space.top;
    if (result.size != facts->need || top.address != result.address + result.size) {
        return "growth: the block was not cut from the front of the new top";
    }
    /* One alignment unit is asked for in case the break is unaligned. */
    if (top.size >= LEAST_CHUNK + ALIGNMENT + facts->rules->granularity) {
        return "growth: the heap grew by a granule more than the block needs";
    }
    return NULL;
}

static bool fits_in_place(const evidence *facts) {
    const chunk old = facts->before.at_block, above = facts->before.above;
    if (facts->need <= old.size) {
        return true;
    }
    const size_t shortfall = facts->need - old.size;
    return above.role == DL_PLACED_TOP ? top_gives(above, shortfall)
                                       : is_free(above) && above.size >= shortfall;
}

static const char *judge_in_place(const evidence *facts) {
    const chunk old = facts->before.at_block, above = facts->before.above;
    if (facts->call->result != facts->call->block || facts->call->os_requests != 0) {
        return "in-place: the block could have been resized where it was";
    }
    if (old.role == DL_PLACED_DIRECT) {
        return judge_direct(facts);
    }
    if (facts->need > old.size) {
        return judge_split(facts, old.size, above, above.role);
    }
    const size_t size = size_after_split(old.size, facts->need);
    if (facts->after.at_result.size != size) {
        return "split: the shrunk block has the wrong share of its chunk";
    }
    const chunk tail = {old.address + size, old.size - size, DL_PLACED_LIVE};
    return tail.size == 0 ? compare_space(facts->before.space, facts->after.space)
                          : judge_merge(facts, (chunk){0}, tail, above);
}

static dl_placement_verdict policy(const char *message) {
    return (dl_placement_verdict){message, false};
}

static dl_placement_verdict spurious(const char *message) {
    return (dl_placement_verdict){message, true};
}

static dl_placement_verdict judge_allocation(const evidence *facts) {
    const dl_placement_call *const call = facts->call;
    const bool stays = call->block != 0 && fits_in_place(facts);
    const chunk chosen = choose(&facts->before, facts->search);
    if (call->result == 0) {
        return stays || is_free(chosen)
                   ? spurious("refused: NULL although the heap has the room")
                   : policy(compare_space(facts->before.space, facts->after.space));
    }
    if (stays) {
        return policy(judge_in_place(facts));
    }
    return policy(is_free(chosen) ? judge_reuse(facts, chosen) : judge_growth(facts));
}

/* What can be said without the lists. */
static dl_placement_verdict judge_outcome(const dl_placement_call *call) {
    if (call->is_free) {
        return policy(call->os_requests == 0 ? NULL : "needless-os: free asked the OS for memory");
    }
    if (padded_request(call) >= MAX_REQUEST) {
        const bool is_refused = call->result == 0 && call->os_requests == 0;
        return policy(is_refused ? NULL : "max-request: the request was not refused outright");
    }
    if (call->result != 0) {
        return policy(NULL);
    }
    if (call->os_refusals == 0 || call->os_refusals != call->os_requests) {
        return spurious("refused: NULL although the OS did not refuse every request");
    }
    /* The break moves by signed amounts, so it need not be tried for the very largest sizes. */
    if (call->os_requests == 1 && padded_request(call) < SIZE_MAX / 8) {
        return spurious("refused: NULL without trying both the break and a mapping");
    }
    return policy(NULL);
}

dl_placement_verdict dl_placement_judge(const dl_placement_rules *rules,
                                        const dl_placement_call *call) {
    const dl_placement_verdict outcome = judge_outcome(call);
    if (outcome.message != NULL || call->before.items == NULL || call->after.items == NULL) {
        return outcome;
    }
    evidence facts = {.rules = rules, .call = call};
    const bool allocates = !call->is_free && padded_request(call) < MAX_REQUEST;
    if (allocates) {
        facts.need = chunk_for(call->size);
        facts.search = chunk_for(padded_request(call));
    }
    facts.before = take_survey(&call->before, call, facts.search);
    facts.after = take_survey(&call->after, call, facts.search);
    if (allocates) {
        return judge_allocation(&facts);
    }
    if (call->is_free && call->block != 0) {
        const survey *const heap = &facts.before;
        return policy(judge_merge(&facts, heap->below, heap->at_block, heap->above));
    }
    return policy(compare_space(facts.before.space, facts.after.space));
}
