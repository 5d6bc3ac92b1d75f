#include "fuzz/program/bind/arguments.h"

#include <string.h>

static bool is_raw_pointer(c_type type) {
    return type.kind == TYPE_POINTER && !type.is_reference &&
           (type.target == TYPE_VOID || type.target == TYPE_INTEGER ||
            strstr(type.identity, "glue_cell") != NULL);
}

static bool is_text(const parameter *one) {
    return one->type.kind == TYPE_POINTER && same(one->type.plain, "char") &&
           (one->type.target_is_const || has_word(one->name, "name label tag file"));
}

static bool is_number(c_type type) {
    return type.kind == TYPE_INTEGER && !type.is_enum;
}

static bool is_handle(const binding *self, c_type type) {
    if (self->handle.kind == TYPE_VOID || !same(type.identity, self->handle.identity)) {
        return false;
    }
    return type.identity[0] != '\0' ? type.target != TYPE_POINTER
                                    : type.kind == TYPE_POINTER && type.target == TYPE_VOID;
}

static bool is_block(const binding *self, c_type type) {
    if (self->has_descriptors) {
        return type.target == TYPE_STRUCT && !type.is_reference &&
               same(type.identity, self->block.identity);
    }
    return self->block.kind == TYPE_POINTER ? is_raw_pointer(type)
                                            : type.kind == self->block.kind && !type.is_enum &&
                                                  same(type.identity, self->block.identity);
}

static size_t count_of(const bound_call *call, argument wanted) {
    size_t count = 0;
    for (size_t i = 0; i < call->function->declared.parameter_count; i++) {
        count += call->arguments[i] == wanted;
    }
    return count;
}

/* A plain void pointer is the handle only where the allocating function has it. */
static void place_handle(const binding *self, bound_call *call) {
    const declaration *const declared = &call->function->declared;
    const bound_call *const model = &self->calls[ROLE_ALLOCATE];
    const bool is_last = model->function != NULL && model->arguments[0] != ARGUMENT_HANDLE;
    for (size_t i = 0; i < declared->parameter_count && count_of(call, ARGUMENT_HANDLE) == 0; i++) {
        const size_t at = is_last ? declared->parameter_count - 1 - i : i;
        if (is_handle(self, declared->parameters[at].type)) {
            call->arguments[at] = ARGUMENT_HANDLE;
        }
    }
}

/* Gives the meanings to the numbers that have none yet, in order, passing over any that is taken.
 */
static void fill_unknown(bound_call *call, const argument *meanings, size_t count, bool swapped) {
    const size_t parameters = call->function->declared.parameter_count;
    for (size_t i = 0, next = 0; i < parameters; i++) {
        const size_t at = swapped ? parameters - 1 - i : i;
        while (next < count && count_of(call, meanings[next]) != 0) {
            next++;
        }
        if (call->arguments[at] == ARGUMENT_UNKNOWN && next < count &&
            is_number(call->function->declared.parameters[at].type) &&
            !call->function->declared.parameters[at].has_default) {
            call->arguments[at] = meanings[next];
        }
    }
}

/* What is left is for C++ to fill in, or is an option that can be zero. */
static bool finish_arguments(bound_call *call, bool unknown_is_zero) {
    const declaration *const declared = &call->function->declared;
    bool may_default = true, usable = true;
    for (size_t i = declared->parameter_count; i-- > 0;) {
        const parameter *const one = &declared->parameters[i];
        argument *const meaning = &call->arguments[i];
        const bool is_spare = *meaning == ARGUMENT_UNKNOWN || *meaning == ARGUMENT_ZERO ||
                              *meaning == ARGUMENT_UNSUPPORTED;
        may_default = may_default && one->has_default && is_spare;
        if (may_default) {
            *meaning = ARGUMENT_DEFAULT;
        } else if (*meaning == ARGUMENT_UNKNOWN && is_text(one)) {
            *meaning = ARGUMENT_TEXT;
        } else if (*meaning == ARGUMENT_UNKNOWN &&
                   ends_with(one->type.identity, "pmr::memory_resource")) {
            *meaning = ARGUMENT_UPSTREAM;
        } else if (*meaning == ARGUMENT_UNKNOWN) {
            const bool is_optional =
                one->type.kind == TYPE_POINTER && !one->type.is_reference &&
                (unknown_is_zero || has_word(one->name, "hint err status user"));
            *meaning = one->type.kind == TYPE_BOOL || one->type.is_enum || is_optional
                           ? ARGUMENT_ZERO
                           : ARGUMENT_UNSUPPORTED;
        }
        usable = usable && *meaning != ARGUMENT_UNSUPPORTED;
    }
    return usable;
}

/* Its choices may be numbered from one. */
static void choose_other_policy(bound_call *call) {
    const declaration *const declared = &call->function->declared;
    for (size_t i = 0; i < declared->parameter_count; i++) {
        if (call->arguments[i] == ARGUMENT_ZERO && is_number(declared->parameters[i].type) &&
            names_a_policy(declared->parameters[i].name)) {
            call->arguments[i] = ARGUMENT_ONE;
        }
    }
}

static c_type pointee_of(c_type pointer) {
    return (c_type){pointer.target,
                    pointer.plain,
                    pointer.target_bytes,
                    pointer.target_is_signed,
                    .identity = "",
                    .plain = pointer.target == TYPE_POINTER
                                 ? format("%.*s", (int)strlen(pointer.plain) - 2, pointer.plain)
                                 : pointer.plain};
}

static bool is_result_parameter(const parameter *one) {
    const c_type type = one->type;
    return type.kind == TYPE_POINTER && !type.target_is_const &&
           (type.target == TYPE_POINTER
                ? type.identity[0] == '\0'
                : type.target == TYPE_INTEGER && type.target_bytes >= 2 &&
                      has_word(one->name, "off out addr start result id idx index slot"));
}

static bool adopt_descriptor(binding *self) {
    const c_type type = self->block;
    for (size_t i = 0; i < type.member_count && type.kind == TYPE_POINTER && !type.is_reference;
         i++) {
        const parameter *const one = &type.members[i];
        if (is_raw_pointer(one->type) && names_a_descriptor(type.identity, one->name)) {
            self->block = (c_type){TYPE_STRUCT,
                                   type.spelling,
                                   type.bytes,
                                   .identity = type.identity,
                                   .plain = format("%s *", type.plain),
                                   .place_member = one->name};
            return true;
        }
    }
    return false;
}

/* From the allocating function: what the handle is, and how a block comes back. */
static bool adopt_types(binding *self, const declaration *declared) {
    self->owner = declared->owner;
    self->block = declared->result;
    for (size_t i = 0; i < declared->parameter_count; i++) {
        const parameter *const one = &declared->parameters[i];
        const bool is_at_an_end = i == 0 || i + 1 == declared->parameter_count;
        const bool leads_to_state =
            one->type.kind == TYPE_STRUCT || one->type.target == TYPE_STRUCT ||
            (one->type.kind == TYPE_POINTER && one->type.target == TYPE_VOID &&
             !has_word(one->name, "hint addr ptr"));
        if (is_result_parameter(one) && declared->result.kind != TYPE_POINTER) {
            self->block = pointee_of(one->type);
        } else if (self->owner == NULL && self->handle.kind == TYPE_VOID && is_at_an_end &&
                   leads_to_state && !one->has_default) {
            self->handle = one->type;
        }
    }
    if (self->has_descriptors) {
        return adopt_descriptor(self);
    }
    if (self->block.kind == TYPE_STRUCT && starts_with(self->block.identity, "std::") &&
        !starts_with(self->block.identity, "std::pair<")) {
        self->block.offset_bytes = 0;
        return holder_called(self->block.identity) != NULL &&
               self->block.bytes <= LARGEST_BLOCK_STRUCT;
    }
    const c_type block = self->block;
    return block.kind == TYPE_STRUCT
               ? block.place_member != NULL &&
                     (block.offset_bytes == 0 ? block.bytes <= LARGEST_BLOCK_STRUCT
                                              : block.bytes <= 8 || block.size_member != NULL)
               : is_raw_pointer(block) || (is_number(block) && block.bytes >= 2);
}

/* A pool's free may be declared with the type that its blocks hold. */
static bool is_typed_as_its_contents(const binding *self, const declaration *release, c_type type) {
    return is_raw_pointer(self->block) && type.target == TYPE_STRUCT && !type.is_reference &&
           !same(type.identity, self->handle.identity) && release->is_external &&
           role_fit(release->name, ROLE_RELEASE) >= 95;
}

/* A block that comes in a struct may be freed by its address alone. */
static bool is_its_address(const binding *self, c_type type) {
    return self->block.kind == TYPE_STRUCT && self->block.offset_bytes == 0 && is_raw_pointer(type);
}

static bool was_received(const binding *self, const char *name) {
    const bound_call *const call = &self->calls[ROLE_ALLOCATE];
    for (size_t i = 0; call->function != NULL && i < call->function->declared.parameter_count;
         i++) {
        if (call->arguments[i] == ARGUMENT_NEW_RECEIPT && name[0] != '\0' &&
            same(call->function->declared.parameters[i].name, name)) {
            return true;
        }
    }
    return false;
}

/* What a parameter is for, if it is neither the handle nor the block. */
static argument detail_of_request(const binding *self, role wanted, const parameter *one) {
    const c_type type = one->type;
    if (!is_number(type)) {
        return wanted == ROLE_ALLOCATE && type.kind == TYPE_POINTER && !one->has_default &&
                       type.target == TYPE_INTEGER && !type.target_is_const &&
                       self->block.kind == TYPE_POINTER &&
                       has_word(one->name, "order actual real granted allocated out")
                   ? ARGUMENT_NEW_RECEIPT
                   : ARGUMENT_UNKNOWN;
    }
    const argument named = argument_of_request(one->name);
    const bool is_a_stray_order =
        names_an_order(one->name) && wanted != ROLE_ALLOCATE && self->order_unit == 0;
    return wanted == ROLE_RELEASE && was_received(self, one->name) ? ARGUMENT_RECEIPT
           : is_a_stray_order || (named == ARGUMENT_OLD_SIZE && wanted != ROLE_REALLOCATE)
               ? ARGUMENT_UNSUPPORTED
               : named;
}

static bool choose_for_request(const binding *self, role wanted, bound_call *call, bool swapped) {
    const declaration *const declared = &call->function->declared;
    const bool takes_block =
        wanted == ROLE_RELEASE || wanted == ROLE_REALLOCATE || wanted == ROLE_USABLE_SIZE;
    for (size_t i = 0; i < declared->parameter_count; i++) {
        const parameter *const one = &declared->parameters[i];
        const argument named = detail_of_request(self, wanted, one);
        const bool lacks_block =
            takes_block &&
            count_of(call, ARGUMENT_BLOCK) + count_of(call, ARGUMENT_BLOCK_VARIABLE) == 0;
        if (call->arguments[i] != ARGUMENT_UNKNOWN) {
            continue;
        }
        if (lacks_block &&
            (is_block(self, one->type) ||
             (wanted == ROLE_RELEASE && (is_typed_as_its_contents(self, declared, one->type) ||
                                         is_its_address(self, one->type)))) &&
            (named == ARGUMENT_UNKNOWN || named == ARGUMENT_BLOCK)) {
            call->arguments[i] = ARGUMENT_BLOCK;
        } else if (lacks_block && wanted == ROLE_RELEASE &&
                   (one->type.target == TYPE_POINTER ||
                    (one->type.target == TYPE_STRUCT && self->block.kind == TYPE_STRUCT &&
                     !self->has_descriptors))) {
            call->arguments[i] = ARGUMENT_BLOCK_VARIABLE;
        } else if (!takes_block && is_result_parameter(one) &&
                   declared->result.kind != TYPE_POINTER) {
            call->arguments[i] = ARGUMENT_RESULT;
        } else {
            call->arguments[i] = named == ARGUMENT_BLOCK ? ARGUMENT_ZERO : named;
        }
    }
    if (wanted == ROLE_ZEROED) {
        fill_unknown(call, (argument[]){ARGUMENT_SIZE, ARGUMENT_COUNT}, 2, true);
    }
    /* A count of things that have no size beside it counts the result's own type. */
    for (size_t i = 0; i < declared->parameter_count && count_of(call, ARGUMENT_SIZE) == 0; i++) {
        call->arguments[i] =
            call->arguments[i] == ARGUMENT_COUNT ? ARGUMENT_SIZE : call->arguments[i];
    }
    fill_unknown(call, (argument[]){ARGUMENT_SIZE, ARGUMENT_ALIGNMENT}, 2,
                 swapped != (wanted == ROLE_ALIGNED && !has_word(declared->name, "malloc")));
    /* Any further number is taken for a tag. */
    for (size_t i = 0; i < declared->parameter_count && wanted == ROLE_ALLOCATE; i++) {
        if (call->arguments[i] == ARGUMENT_UNKNOWN && is_number(declared->parameters[i].type)) {
            call->arguments[i] = ARGUMENT_ZERO;
        }
    }
    if (swapped) {
        choose_other_policy(call);
    }
    const size_t sizes = count_of(call, ARGUMENT_SIZE),
                 blocks = count_of(call, ARGUMENT_BLOCK) + count_of(call, ARGUMENT_BLOCK_VARIABLE);
    const bool gives_block =
        count_of(call, ARGUMENT_RESULT) == 1 || is_block(self, declared->result);
    if (!finish_arguments(call, false) || sizes > 1 || count_of(call, ARGUMENT_COUNT) > 1) {
        return false;
    }
    switch (wanted) {
    case ROLE_ALLOCATE:
        return gives_block && count_of(call, ARGUMENT_NEW_RECEIPT) <= sizes;
    case ROLE_RELEASE: /* a stack knows its top block */
        return blocks == 1 || (self->is_stack && (has_word(declared->name, "pop") || sizes == 1) &&
                               declared->result.kind != TYPE_POINTER);
    case ROLE_USABLE_SIZE:
        return blocks == 1 && sizes == 0 && is_number(declared->result);
    default:
        return gives_block && sizes == 1 && blocks == (wanted == ROLE_REALLOCATE) &&
               (wanted != ROLE_ALIGNED || count_of(call, ARGUMENT_ALIGNMENT) == 1);
    }
}

/* Two pointers are a start and an end, unless there is a size as well or a name says otherwise. */
static void find_side_memory(bound_call *call, bool swapped) {
    const declaration *const declared = &call->function->declared;
    size_t first = 0, second = 0;
    for (size_t i = 0; i < declared->parameter_count; i++) {
        first = call->arguments[i] == ARGUMENT_START ? i : first;
        second = call->arguments[i] == ARGUMENT_END ? i : second;
    }
    const char *const name = declared->parameters[second].name;
    if (second == 0 || argument_of_opening(name) == ARGUMENT_END ||
        declared->parameters[second].type.kind != TYPE_POINTER ||
        (count_of(call, ARGUMENT_CAPACITY) + count_of(call, ARGUMENT_BLOCK_COUNT) == 0 &&
         !names_side_memory(name))) {
        return;
    }
    const bool is_second = names_side_memory(name) ||
                           (swapped && !names_side_memory(declared->parameters[first].name));
    call->arguments[is_second ? first : second] = ARGUMENT_START;
    call->arguments[is_second ? second : first] = ARGUMENT_SIDE_MEMORY;
    for (size_t i = 0; i < declared->parameter_count; i++) {
        if (call->arguments[i] == ARGUMENT_CAPACITY &&
            (names_side_memory(declared->parameters[i].name) ||
             (i != 0 && call->arguments[i - 1] == ARGUMENT_SIDE_MEMORY &&
              count_of(call, ARGUMENT_CAPACITY_ORDER) != 0))) {
            call->arguments[i] = ARGUMENT_SIDE_SIZE;
        }
    }
}

/* Beside another extent, the size of a page is not that of the heap. */
static void find_page_size(const binding *self, bound_call *call, bool swapped) {
    const declaration *const declared = &call->function->declared;
    const bool is_unsized = !call_passes(&self->calls[ROLE_ALLOCATE], ARGUMENT_SIZE);
    for (size_t i = 0; i < declared->parameter_count; i++) {
        if (call->arguments[i] == ARGUMENT_CAPACITY && count_of(call, ARGUMENT_CAPACITY) > 1 &&
            has_word(declared->parameters[i].name, "page")) {
            call->arguments[i] = is_unsized ? ARGUMENT_BLOCK_SIZE : ARGUMENT_PAGE_SIZE;
        }
    }
    /* A pool's length or capacity may be in blocks. */
    for (size_t i = 0; i < declared->parameter_count && swapped && is_unsized; i++) {
        if (call->arguments[i] == ARGUMENT_CAPACITY && count_of(call, ARGUMENT_BLOCK_SIZE) == 1 &&
            count_of(call, ARGUMENT_BLOCK_COUNT) == 0) {
            call->arguments[i] = ARGUMENT_BLOCK_COUNT;
        }
    }
}

static bool choose_for_opening(const binding *self, role wanted, bound_call *call, bool swapped) {
    const declaration *const declared = &call->function->declared;
    for (size_t i = 0; i < declared->parameter_count; i++) {
        const parameter *const one = &declared->parameters[i];
        const bool is_the_handles =
            one->type.identity[0] != '\0' && same(one->type.identity, self->handle.identity);
        if (call->arguments[i] != ARGUMENT_UNKNOWN) {
            continue;
        }
        if (wanted == ROLE_CREATE && is_the_handles && one->type.kind == TYPE_POINTER) {
            call->arguments[i] = one->type.target == TYPE_POINTER ? ARGUMENT_NEW_HANDLE
                                 : is_handle(self, declared->result) && swapped
                                     ? ARGUMENT_ZERO
                                     : ARGUMENT_UNSUPPORTED;
        } else if (starts_with(one->type.identity, "std::span<") &&
                   holder_called(one->type.identity) != NULL) {
            call->arguments[i] = ARGUMENT_SPAN;
        } else if (one->type.target == TYPE_INTEGER && one->type.target_bytes == one->type.bytes &&
                   has_word(one->name, "size")) {
            call->arguments[i] = ARGUMENT_SIZE_CLASSES;
        } else if (is_number(one->type) && i != 0 &&
                   call->arguments[i - 1] == ARGUMENT_SIZE_CLASSES) {
            call->arguments[i] = ARGUMENT_SIZE_CLASS_COUNT;
        } else if (is_raw_pointer(one->type) && !is_text(one) &&
                   !(one->type.target_is_const && one->type.target == TYPE_INTEGER) &&
                   !has_word(one->name, "user ctx context arg")) {
            call->arguments[i] = count_of(call, ARGUMENT_START) == 0 ? ARGUMENT_START
                                 : count_of(call, ARGUMENT_END) == 0 ? ARGUMENT_END
                                                                     : ARGUMENT_UNKNOWN;
        } else if (one->type.target == TYPE_STRUCT &&
                   one->type.target_bytes == 2 * one->type.bytes &&
                   has_word(format("%s %s", one->name, one->type.identity), "region")) {
            call->arguments[i] = ARGUMENT_REGIONS;
        } else if (is_number(one->type) && count_of(call, ARGUMENT_REGIONS) != 0) {
            call->arguments[i] = ARGUMENT_ONE;
        } else if (is_number(one->type)) {
            const argument named = argument_of_opening(one->name);
            const bool ends_nothing = named == ARGUMENT_END && count_of(call, ARGUMENT_START) == 0;
            call->arguments[i] = ends_nothing ? ARGUMENT_UNKNOWN : named;
        } else if (one->type.target == TYPE_STRUCT && swapped && self->handle.kind == TYPE_VOID &&
                   self->owner == NULL && !one->type.target_is_const &&
                   one->type.target_bytes != 0 && !names_settings(one->name)) {
            call->arguments[i] = ARGUMENT_CONTEXT;
        } else if (one->type.target == TYPE_FUNCTION &&
                   has_word(one->name, "ctor dtor constr destr")) {
            call->arguments[i] = ARGUMENT_IDLE_FUNCTION;
        } else if (one->type.target == TYPE_FUNCTION && swapped) {
            /* A function that supplies memory is left out at first, since it may be optional. */
            call->arguments[i] = role_fit(one->name, ROLE_RELEASE) >= 80    ? ARGUMENT_LIBC_FREE
                                 : role_fit(one->name, ROLE_ALLOCATE) >= 80 ? ARGUMENT_LIBC_MALLOC
                                                                            : ARGUMENT_UNKNOWN;
        }
    }
    find_side_memory(call, swapped);
    find_page_size(self, call, swapped);
    /* A pool that is told one size and a count is told the size of a block. */
    for (size_t i = 0; i < declared->parameter_count && count_of(call, ARGUMENT_START) == 0 &&
                       count_of(call, ARGUMENT_BLOCK_SIZE) == 0;
         i++) {
        const bool has_count = count_of(call, ARGUMENT_BLOCK_COUNT) != 0 &&
                               !has_word(declared->parameters[i].name, "total heap pool cap") &&
                               !self->gives_offsets;
        const bool is_unsized = self->calls[ROLE_ALLOCATE].function != NULL &&
                                !call_passes(&self->calls[ROLE_ALLOCATE], ARGUMENT_SIZE) &&
                                same(words_of(declared->parameters[i].name), " size ");
        call->arguments[i] = call->arguments[i] == ARGUMENT_CAPACITY && (has_count || is_unsized)
                                 ? ARGUMENT_BLOCK_SIZE
                                 : call->arguments[i];
    }
    if (self->may_be_pool &&
        count_of(call, ARGUMENT_CAPACITY) + count_of(call, ARGUMENT_START) == 0) {
        fill_unknown(call, (argument[]){ARGUMENT_BLOCK_SIZE, ARGUMENT_BLOCK_COUNT}, 2, swapped);
    }
    fill_unknown(
        call,
        (argument[]){count_of(call, ARGUMENT_END) == 0 ? ARGUMENT_CAPACITY : ARGUMENT_BLOCK_SIZE,
                     ARGUMENT_BLOCK_SIZE},
        2, swapped);
    if (swapped) {
        choose_other_policy(call);
    }
    const size_t extents = count_of(call, ARGUMENT_CAPACITY) + count_of(call, ARGUMENT_END) +
                           count_of(call, ARGUMENT_BLOCK_COUNT) +
                           count_of(call, ARGUMENT_CAPACITY_ORDER);
    const bool has_start = count_of(call, ARGUMENT_START) != 0;
    if (!finish_arguments(call, true) ||
        (wanted == ROLE_ADD_REGION && (!has_start || extents != 1))) {
        return false;
    }
    if (wanted == ROLE_CREATE) {
        const bool gives_its_object = self->owner != NULL && declared->is_static_member &&
                                      declared->result.kind == TYPE_POINTER &&
                                      same(declared->result.identity, self->owner);
        return declared->is_constructor || gives_its_object ||
               count_of(call, ARGUMENT_NEW_HANDLE) == 1 || is_handle(self, declared->result);
    }
    if (wanted == ROLE_PREPARE) {
        bool mentions_the_handle = is_handle(self, declared->result);
        for (size_t i = 0; i < declared->parameter_count; i++) {
            mentions_the_handle |= declared->parameters[i].type.target == TYPE_STRUCT &&
                                   call->arguments[i] != ARGUMENT_REGIONS;
        }
        return !mentions_the_handle && declared->is_external && !looks_private(declared->name);
    }
    return !declared->is_constructor &&
           (self->handle.kind == TYPE_VOID || count_of(call, ARGUMENT_HANDLE) == 1);
}

bool choose_arguments(binding *self, role wanted, const known_function *function, bool swapped,
                      bound_call *out) {
    const declaration *const declared = &function->declared;
    *out = (bound_call){function};
    if (declared->parameter_count > PARAMETER_LIMIT ||
        (wanted == ROLE_ALLOCATE && !adopt_types(self, declared))) {
        return false;
    }
    for (size_t i = 0; i < declared->parameter_count && wanted == ROLE_ALLOCATE; i++) {
        const parameter *const one = &declared->parameters[i];
        if (is_number(one->type) && names_an_order(one->name)) {
            self->order_unit = swapped ? 1 : USUAL_PAGE_BYTES;
        }
    }
    /* One void pointer alone is the block. */
    const bool is_only_the_block =
        (wanted == ROLE_RELEASE || wanted == ROLE_USABLE_SIZE) && declared->parameter_count == 1 &&
        is_block(self, declared->parameters[0].type) && self->handle.kind != TYPE_VOID &&
        self->handle.identity[0] == '\0';
    if (wanted != ROLE_CREATE && wanted != ROLE_PREPARE && !is_only_the_block) {
        place_handle(self, out);
    }
    if (role_opens(wanted)) {
        return choose_for_opening(self, wanted, out, swapped);
    }
    if (wanted != ROLE_RESET && wanted != ROLE_CHECK && wanted != ROLE_DESTROY) {
        return choose_for_request(self, wanted, out, swapped);
    }
    for (size_t i = 0; i < declared->parameter_count; i++) {
        const parameter *const one = &declared->parameters[i];
        const bool is_its_variable = wanted == ROLE_DESTROY && one->type.target == TYPE_POINTER &&
                                     one->type.identity[0] != '\0' &&
                                     same(one->type.identity, self->handle.identity);
        out->arguments[i] =
            is_its_variable ? ARGUMENT_NEW_HANDLE
            : is_number(one->type) && argument_of_request(one->name) == ARGUMENT_ZERO
                ? ARGUMENT_ZERO
                : out->arguments[i];
    }
    const bool has_verdict = declared->result.kind == TYPE_VOID ||
                             declared->result.kind == TYPE_BOOL ||
                             declared->result.kind == TYPE_INTEGER;
    return finish_arguments(out, false) && (wanted != ROLE_CHECK || has_verdict) &&
           (self->handle.kind == TYPE_VOID ||
            count_of(out, ARGUMENT_HANDLE) + count_of(out, ARGUMENT_NEW_HANDLE) == 1);
}
