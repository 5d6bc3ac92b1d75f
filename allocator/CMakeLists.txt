foreach(name dl v7 bins)
  file(GLOB sources CONFIGURE_DEPENDS ${name}/*.c)
  if(sources)
    add_library(allocfuzz_${name} STATIC ${sources})
    set_target_properties(allocfuzz_${name} PROPERTIES ARCHIVE_OUTPUT_DIRECTORY ${ALLOCFUZZ_LIB_DIR})
  endif()
endforeach()

# dl is compiled again so that only the malloc family is exported, and calls within the library are
# direct. Without -fno-builtin the compiler may rewrite one entry point as a call to another.
find_package(Threads REQUIRED)
file(GLOB sources CONFIGURE_DEPENDS dl/*.c preload/*.c)
add_library(dl_malloc SHARED ${sources})
set_source_files_properties(preload/preload.c PROPERTIES COMPILE_OPTIONS -fno-builtin)
set_target_properties(dl_malloc PROPERTIES C_VISIBILITY_PRESET hidden
                      LIBRARY_OUTPUT_DIRECTORY ${ALLOCFUZZ_LIB_DIR})
target_link_libraries(dl_malloc PRIVATE Threads::Threads)
target_link_options(dl_malloc PRIVATE LINKER:-z,now LINKER:-Bsymbolic-functions)
