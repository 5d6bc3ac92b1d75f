/* Included ahead of each source that the baseline tests. It sends OS calls to the fixed arena, and
 * gathers the globals for resetting: an adapter has no reset code, where an author's loop would. */
#pragma clang section bss = "subject_bss" data = "subject_data"
#pragma redefine_extname sbrk baseline_sbrk
#pragma redefine_extname mmap baseline_mmap
#pragma redefine_extname munmap baseline_munmap
