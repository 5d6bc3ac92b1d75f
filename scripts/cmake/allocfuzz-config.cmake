# What find_package(allocfuzz) reads.
if(CMAKE_VERSION VERSION_LESS 3.20)
  set(allocfuzz_FOUND FALSE)
  set(allocfuzz_NOT_FOUND_MESSAGE "allocfuzz needs CMake 3.20 or later")
  return()
endif()

include("${CMAKE_CURRENT_LIST_DIR}/allocfuzz-targets.cmake")
if(NOT TARGET allocfuzz::allocfuzz)
  # Through its real path, because /lib may be a link to /usr/lib.
  get_filename_component(_allocfuzz_here "${CMAKE_CURRENT_LIST_DIR}" REALPATH)
  get_filename_component(_allocfuzz_prefix "${_allocfuzz_here}/../../.." ABSOLUTE)
  _allocfuzz_import("${_allocfuzz_prefix}" "${_allocfuzz_prefix}/include"
                    "${_allocfuzz_prefix}/share/allocfuzz")
  unset(_allocfuzz_here)
  unset(_allocfuzz_prefix)
endif()
