# The simulated OS keeps memory in three ways, of which two need AddressSanitizer's shadow.
set(sequences 400)
foreach(build plain sanitized)
  add_executable(os_differential_${build} differential.c steps.c)
  target_link_libraries(os_differential_${build} allocfuzz_runtime64)
  add_test(NAME os_differential_${build} COMMAND os_differential_${build} ${sequences})
endforeach()
target_link_options(os_differential_sanitized PRIVATE -fsanitize=address)
add_test(NAME os_differential_cached COMMAND os_differential_sanitized ${sequences} 1 cached)
# A move with MREMAP_DONTUNMAP that begins in unlocked pages and ends inside a locked mapping.
add_test(NAME os_differential_unlocking COMMAND os_differential_plain 1 447543)
# One whose locked pages move to just beside where they were.
add_test(NAME os_differential_relocking COMMAND os_differential_plain 1 412733)
