/* A reproducer is linked in the ordinary way, so the whole program stands in for the sections that
 * the build of a fuzz target makes. A reset restores the harness's globals too, which does no harm:
 * what must outlast it is in the run. */
#ifndef FUZZ_RUNTIME_STANDALONE_SECTIONS_H
#define FUZZ_RUNTIME_STANDALONE_SECTIONS_H

#define ALLOCFUZZ_STANDALONE

#define __start_allocfuzz_text __executable_start
#define __stop_allocfuzz_text __etext
#define __start_allocfuzz_data __data_start
#define __stop_allocfuzz_data _end
#define __start_allocfuzz_init __init_array_start
#define __stop_allocfuzz_init __init_array_end

#endif
