#include "fuzz/runtime/run/adapter.h"
#include "fuzz/runtime/run/catch.h"
#include "fuzz/runtime/run/image.h"

#include <errno.h>
#include <string.h>

/* On the real OS, no request is made that it is likely to refuse. */
#define SURELY_GRANTED_BYTES (256 * MIB)

static void narrow_contract(allocfuzz_adapter *self, uint64_t least, uint64_t most,
                            unsigned assumptions) {
    self->assumptions |= assumptions;
    self->request_min = (size_t)max_of(max_of(self->request_min, min_of(least, SIZE_MAX)),
                                       (self->assumptions & ALLOCFUZZ_NO_ZERO_SIZE) != 0);
    if (most != 0 && (self->request_max == 0 || most < self->request_max)) {
        self->request_max = (size_t)min_of(most, SIZE_MAX);
    }
    if (self->assumptions & ALLOCFUZZ_NO_NULL_FREE) {
        self->promises &= ~(unsigned)ALLOCFUZZ_FREES_NULL;
    }
}

static void apply_contract(allocfuzz_adapter *self) {
    const target_contract *const asked = &image_build_facts()->contract;
    narrow_contract(self, self->request_size, self->request_size, 0);
    narrow_contract(self, asked->request_min, asked->request_max, (unsigned)asked->assumptions);
    if ((self->assumptions & ALLOCFUZZ_OS_NEVER_REFUSES) &&
        (self->memory == ALLOCFUZZ_MEMORY_PROCESS || image_build_facts()->foreign_memory ||
         ((image_build_facts()->habits & HABIT_BYPASSES_OS) &&
          image_build_facts()->never_asks_os))) {
        narrow_contract(self, 0, SURELY_GRANTED_BYTES, 0);
    }
    if (asked->fixed_size != 0) {
        self->fixed_heap =
            (allocfuzz_region){(void *)(uintptr_t)asked->fixed_address, (size_t)asked->fixed_size};
    }
    if (self->memory == ALLOCFUZZ_MEMORY_OFFSETS) {
        self->alignment = (size_t)max_of(self->alignment, 1);
        self->arena_max = (size_t)min_of(self->arena_max, OFFSETS_PER_HEAP / 2);
    }
}

void adapter_waive(allocfuzz_adapter *self, uint64_t extremes) {
    narrow_contract(self, 0,
                    extremes & EXTREME_HUGE_SIZE ? max_of(LARGEST_ORDINARY_BYTES, self->request_min)
                                                 : 0,
                    (extremes & EXTREME_REFUSAL ? ALLOCFUZZ_OS_NEVER_REFUSES : 0) |
                        (extremes & EXTREME_GAP ? ALLOCFUZZ_OWNS_BREAK : 0) |
                        (extremes & EXTREME_FORK ? ALLOCFUZZ_NO_FORK : 0) |
                        (extremes & EXTREME_LARGE_PAGES ? ALLOCFUZZ_SMALL_PAGES : 0) |
                        (extremes & EXTREME_ZERO_SIZE ? ALLOCFUZZ_NO_ZERO_SIZE : 0) |
                        (extremes & EXTREME_NULL_FREE ? ALLOCFUZZ_NO_NULL_FREE : 0) |
                        (extremes & EXTREME_NULL_REALLOC ? ALLOCFUZZ_NO_NULL_REALLOC : 0));
    if (extremes & EXTREME_TINY_ARENA) {
        self->arena_min =
            (size_t)max_of(self->arena_min, min_of(LEAST_ORDINARY_ARENA, self->arena_max));
    }
    if (extremes & EXTREME_ODD_ARENA) {
        self->arena_alignment = (size_t)max_of(self->arena_alignment, TRACE_PAGE / 2);
    }
    if (extremes & EXTREME_FULL_ALIGNMENT) {
        self->alignment = (size_t)max_of(self->alignment, 1);
    }
}

#define KEEP_IF_SHARED(member) (self.member = other->member != NULL ? self.member : NULL)

allocfuzz_adapter adapter_effective(const allocfuzz_adapter *adapter,
                                    const allocfuzz_adapter *other) {
    allocfuzz_adapter self = *adapter;
    if (self.arena_min == 0) {
        self.arena_min = self.arena_max != 0 ? (size_t)min_of(256, self.arena_max) : 256;
    }
    self.arena_max = self.arena_max != 0 ? self.arena_max : (size_t)max_of(MIB, self.arena_min);
    self.arena_alignment = (size_t)max_of(self.arena_alignment, 1);
    self.region_max = (size_t)min_of(max_of(self.region_max, 1), ALLOCFUZZ_REGION_LIMIT);
    self.promises |= self.promises & ALLOCFUZZ_CONCURRENT ? ALLOCFUZZ_THREAD_SAFE : 0;
    apply_contract(&self);
    if (other == NULL) {
        return self;
    }
    KEEP_IF_SHARED(reallocate), KEEP_IF_SHARED(allocate_zeroed), KEEP_IF_SHARED(operations);
    KEEP_IF_SHARED(libc_valloc), KEEP_IF_SHARED(libc_pvalloc), KEEP_IF_SHARED(libc_reallocarray);
    KEEP_IF_SHARED(reset), KEEP_IF_SHARED(mark), KEEP_IF_SHARED(rewind);
    KEEP_IF_SHARED(add_region), KEEP_IF_SHARED(extend_region);
    KEEP_IF_SHARED(create_heap), KEEP_IF_SHARED(destroy_heap), KEEP_IF_SHARED(delete_heap);
    if (!(adapter_vias(other) & VIAS_OF_ALIGNED_ALLOC)) {
        self.allocate_aligned = self.libc_memalign = NULL;
        self.libc_posix_memalign = NULL;
        self.allocate_aligned_range = NULL;
    }
    self.promises &= ~(unsigned)ALLOCFUZZ_CONCURRENT; /* two allocators take different steps */
    self.promises &=
        other->promises | (other->promises & ALLOCFUZZ_CONCURRENT ? ALLOCFUZZ_THREAD_SAFE : 0) |
        ~(unsigned)(ALLOCFUZZ_THREAD_SAFE | ALLOCFUZZ_FREES_NULL | ALLOCFUZZ_ALIGNS_BREAK);
    narrow_contract(&self, other->request_min, other->request_max, other->assumptions);
    narrow_contract(&self, other->request_size, other->request_size, 0);
    return self;
}

unsigned adapter_vias(const allocfuzz_adapter *adapter) {
    return (adapter->allocate_aligned != NULL || adapter->allocate_aligned_range != NULL)
               << VIA_ALIGNED_ALLOC |
           (adapter->libc_posix_memalign != NULL) << VIA_POSIX_MEMALIGN |
           (adapter->libc_memalign != NULL) << VIA_MEMALIGN |
           (adapter->libc_valloc != NULL) << VIA_VALLOC |
           (adapter->libc_pvalloc != NULL) << VIA_PVALLOC |
           (adapter->libc_reallocarray != NULL) << VIA_REALLOCARRAY;
}

static op_via aligned_via(const allocfuzz_adapter *adapter, const trace_op *op) {
    const unsigned vias = adapter_vias(adapter);
    /* No standard says what memalign and its kin make of size 0. */
    if ((vias >> op->via & 1) && (op->size != 0 || op->via < VIA_MEMALIGN)) {
        return op->via;
    }
    if (op->via >= VIA_VALLOC || !(vias & VIAS_OF_ALIGNED_ALLOC)) {
        return VIA_USUAL;
    }
    /* Stored traces depend on this choice. */
    const bool posix = vias >> VIA_POSIX_MEMALIGN & 1, old = vias >> VIA_MEMALIGN & 1;
    const uint64_t turn = posix || old ? (op->size % 7 + op->extra % 11) % 3 : 0;
    if ((vias >> VIA_ALIGNED_ALLOC & 1) &&
        (!(posix || old) || (op->size % op->extra == 0 && turn == 1))) {
        return VIA_ALIGNED_ALLOC;
    }
    return old && (!posix || (turn == 0 && op->size != 0)) ? VIA_MEMALIGN : VIA_POSIX_MEMALIGN;
}

static entry_point releasing_entry(const allocfuzz_adapter *adapter, const trace_op *op,
                                   const block_info *given) {
    const bool aligned = given != NULL && given->alignment != 0;
    if (adapter->memory == ALLOCFUZZ_MEMORY_OFFSETS) {
        return adapter->release_range != NULL && given != NULL ? ENTRY_FREE_RANGE : ENTRY_COUNT;
    }
    if (aligned && adapter->release_aligned != NULL) {
        return ENTRY_FREE_ALIGNED;
    }
    const bool is_the_only_way =
        adapter->release == NULL && (aligned || adapter->release_sized == NULL);
    if (adapter->release_sized_aligned != NULL &&
        (is_the_only_way || (aligned && op->extra != 0))) {
        return ENTRY_FREE_SIZED_ALIGNED;
    }
    /* C does not let a sized free take an aligned block, so that is the last resort. */
    if (adapter->release_sized != NULL &&
        (adapter->release == NULL || (op->extra != 0 && !aligned && given != NULL))) {
        return ENTRY_FREE_SIZED;
    }
    return adapter->release != NULL ? ENTRY_FREE : ENTRY_COUNT;
}

/* Afterwards, nobody could say which free the block needs. */
static bool must_not_reallocate(const allocfuzz_adapter *adapter, const block_info *given) {
    return given != NULL && given->alignment != 0 &&
           (adapter->release_aligned != NULL || (adapter->release_sized_aligned != NULL &&
                                                 !(adapter->promises & ALLOCFUZZ_KEEPS_ALIGNMENT)));
}

static entry_point entry_on_heap(const allocfuzz_adapter *adapter, op_kind kind) {
    const bool marks = adapter->mark != NULL && adapter->rewind != NULL;
    const bool has[] = {adapter->reset != NULL,
                        marks,
                        marks,
                        adapter->add_region != NULL,
                        adapter->extend_region != NULL,
                        adapter->create_heap != NULL,
                        adapter->destroy_heap != NULL,
                        adapter->delete_heap != NULL};
    return has[kind - OP_RESET] ? ENTRY_RESET + (kind - OP_RESET) : ENTRY_COUNT;
}

entry_point adapter_entry(const allocfuzz_adapter *adapter, const trace_op *op,
                          const block_info *given) {
    static const entry_point of_via[VIA_COUNT] = {ENTRY_COUNT,          ENTRY_ALIGNED_ALLOC,
                                                  ENTRY_POSIX_MEMALIGN, ENTRY_MEMALIGN,
                                                  ENTRY_VALLOC,         ENTRY_PVALLOC};
    switch (op->kind) {
    case OP_FREE:
        return releasing_entry(adapter, op, given);
    case OP_REALLOC:
        if (must_not_reallocate(adapter, given)) {
            return ENTRY_COUNT;
        }
        if (op->via == VIA_REALLOCARRAY) {
            return adapter->libc_reallocarray != NULL ? ENTRY_REALLOCARRAY : ENTRY_COUNT;
        }
        return adapter->reallocate != NULL ? ENTRY_REALLOC : ENTRY_COUNT;
    case OP_CALLOC:
        return adapter->allocate_zeroed != NULL ? ENTRY_CALLOC : ENTRY_COUNT;
    case OP_ALIGNED:
        return adapter->allocate_aligned_range != NULL && op->via < VIA_VALLOC
                   ? ENTRY_ALIGNED_RANGE
                   : of_via[aligned_via(adapter, op)];
    case OP_CUSTOM:
        return ENTRY_OPERATION;
    default:
        return trace_op_is_on_heap(op)                       ? entry_on_heap(adapter, op->kind)
               : adapter->memory == ALLOCFUZZ_MEMORY_OFFSETS ? ENTRY_RANGE
                                                             : ENTRY_MALLOC;
    }
}

const allocfuzz_operation *adapter_operation(const allocfuzz_adapter *adapter, const char *name) {
    const allocfuzz_operation *own = adapter->operations;
    while (own != NULL && own->name != NULL && strcmp(own->name, name) != 0) {
        own++;
    }
    return own != NULL && own->name != NULL ? own : NULL;
}

static uint64_t call_on_heap(const run_state *run, const call_state *call) {
    const allocfuzz_adapter *const adapter = &run->adapter;
    void *const heap = call->heap->handle;
    switch (call->entry) {
    case ENTRY_MARK:
        return adapter->mark(heap);
    case ENTRY_REWIND:
        (adapter->rewind)(heap, call->seen.first);
        return 0;
    case ENTRY_ADD_REGION:
        return adapter->add_region(heap, call->region.start, call->region.size);
    case ENTRY_EXTEND_REGION:
        return adapter->extend_region(heap, call->region.start, call->old_region_size,
                                      call->region.size);
    case ENTRY_CREATE_HEAP:
        return (uintptr_t)adapter->create_heap(run->heaps[0].handle, &call->heap->env);
    case ENTRY_COUNT:
        return 0;
    default:
        (call->entry == ENTRY_RESET          ? adapter->reset
         : call->entry == ENTRY_DESTROY_HEAP ? adapter->destroy_heap
                                             : adapter->delete_heap)(heap);
        return 0;
    }
}

static void *call_on_range(const run_state *run, call_state *call) {
    const allocfuzz_adapter *const adapter = &run->adapter;
    void *const heap = call->heap->handle;
    if (call->entry == ENTRY_FREE_RANGE) {
        const model_block *const place = &call->given_place;
        adapter->release_range(heap, &(allocfuzz_range){place->address % OFFSETS_PER_HEAP,
                                                        place->size, call->given_info.handle});
        return NULL;
    }
    call->range = (allocfuzz_range){.size = call->seen.size};
    const bool served = call->entry == ENTRY_RANGE
                            ? adapter->allocate_range(heap, call->seen.size, &call->range)
                            : adapter->allocate_aligned_range(heap, call->seen.alignment,
                                                              call->seen.size, &call->range);
    return served ? (void *)offset_address(run, call->heap, call->range.offset) : NULL;
}

static void *call_entry(const run_state *run, call_state *call) {
    const allocfuzz_adapter *const adapter = &run->adapter;
    allocfuzz_call *const seen = &call->seen;
    void *const heap = call->heap->handle;
    const size_t count = (size_t)call->op.extra, size = (size_t)call->op.size;
    void *block = NULL;
    switch (call->entry) {
    case ENTRY_FREE:
        adapter->release(heap, seen->block);
        return NULL;
    case ENTRY_FREE_SIZED:
        adapter->release_sized(heap, seen->block, seen->block_size);
        return NULL;
    case ENTRY_FREE_ALIGNED:
        adapter->release_aligned(heap, seen->block);
        return NULL;
    case ENTRY_REALLOC:
        return adapter->reallocate(heap, seen->block, size);
    case ENTRY_REALLOCARRAY:
        return adapter->libc_reallocarray(heap, seen->block, count, size);
    case ENTRY_CALLOC:
        return adapter->allocate_zeroed(heap, count, size);
    case ENTRY_ALIGNED_ALLOC:
        return adapter->allocate_aligned(heap, seen->alignment, size);
    case ENTRY_POSIX_MEMALIGN:
        errno = adapter->libc_posix_memalign(heap, &block,
                                             (size_t)max_of(seen->alignment, sizeof block), size);
        return errno == 0 ? block : NULL;
    case ENTRY_MEMALIGN:
        return adapter->libc_memalign(heap, seen->alignment, size);
    case ENTRY_VALLOC:
        return adapter->libc_valloc(heap, size);
    case ENTRY_PVALLOC:
        return adapter->libc_pvalloc(heap, size);
    case ENTRY_OPERATION:
        seen->returned = seen->operation->run(heap, seen->first, seen->second);
        return NULL;
    case ENTRY_FREE_SIZED_ALIGNED:
        adapter->release_sized_aligned(heap, seen->block, seen->block_size,
                                       call->given != 0 && call->given_info.alignment != 0
                                           ? call->given_info.alignment
                                           : _Alignof(max_align_t));
        return NULL;
    case ENTRY_RANGE:
    case ENTRY_ALIGNED_RANGE:
    case ENTRY_FREE_RANGE:
        return call_on_range(run, call);
    case ENTRY_MALLOC:
        return adapter->allocate(heap, size);
    default:
        seen->returned = call_on_heap(run, call);
        return NULL;
    }
}

static void make_the_call(void *argument) {
    thread_state *const thread = argument;
    thread->call.seen.result = call_entry(thread->run, &thread->call);
    thread->call.error = errno;
}

void adapter_call(thread_state *thread) {
    const trace_op *const op = &thread->call.op;
    const bool may_refuse =
        trace_op_assigns(op) || (trace_op_is_on_heap(op) && trace_op_has_size(op));
    if (!thread->run->may_throw || !may_refuse) {
        make_the_call(thread);
    } else if (!call_catching_bad_alloc(make_the_call, thread)) {
        thread->call.error = ENOMEM;
        thread->call.threw = true;
    }
}
