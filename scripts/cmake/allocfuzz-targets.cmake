# The targets that a project gets, alike from find_package and from FetchContent.
include("${CMAKE_CURRENT_LIST_DIR}/allocfuzz-add-target.cmake")

# `prefix` is an installation or a build tree, and `sources` is the directory that holds allocator/.
function(_allocfuzz_import prefix headers sources)
  add_executable(allocfuzz::allocfuzz IMPORTED GLOBAL)
  set_target_properties(allocfuzz::allocfuzz PROPERTIES IMPORTED_LOCATION "${prefix}/bin/allocfuzz")
  add_library(allocfuzz::adapter INTERFACE IMPORTED GLOBAL)
  set_target_properties(allocfuzz::adapter PROPERTIES INTERFACE_INCLUDE_DIRECTORIES "${headers}")
  foreach(name dl v7 bins)
    add_library(allocfuzz::${name} STATIC IMPORTED GLOBAL)
    set_target_properties(allocfuzz::${name} PROPERTIES
                          IMPORTED_LOCATION "${prefix}/lib/allocfuzz/liballocfuzz_${name}.a"
                          INTERFACE_INCLUDE_DIRECTORIES "${sources}")
  endforeach()
endfunction()
