file(GLOB common_sources CONFIGURE_DEPENDS common/*/*.c)
file(GLOB generate_sources CONFIGURE_DEPENDS runtime/generate/*.c)
file(GLOB runner_sources CONFIGURE_DEPENDS
     runtime/os/*.c runtime/libc/*.c runtime/run/*.c ${PROJECT_SOURCE_DIR}/reference/model.c)
file(GLOB engine_sources CONFIGURE_DEPENDS runtime/engine/*.c)
list(FILTER engine_sources EXCLUDE REGEX "/(replay_main|afl_mutator)\\.c$")

# Every call of a trace passes through these. They are compiled as one, to be inlined in each other.
set(per_call_sources ${runner_sources})
list(FILTER per_call_sources INCLUDE REGEX
     "/(adapter|blocks|calls|contents|cross_check|grants|image|model|ops|os|results|walk)\\.c$")
set_source_files_properties(${per_call_sources} PROPERTIES UNITY_GROUP per_call)

add_library(allocfuzz_common STATIC ${common_sources})

# What is linked into a fuzz target. It needs only libc, and is never instrumented.
set(word_sizes 64)
if(ALLOCFUZZ_HAVE_32_BIT)
  list(APPEND word_sizes 32)
endif()
foreach(bits ${word_sizes})
  add_library(allocfuzz_runtime${bits} STATIC
              ${common_sources} ${generate_sources} ${runner_sources} ${engine_sources})
  add_library(allocfuzz_replay${bits} STATIC runtime/engine/replay_main.c)
  foreach(library allocfuzz_runtime${bits} allocfuzz_replay${bits})
    set_target_properties(${library} PROPERTIES ARCHIVE_OUTPUT_DIRECTORY ${ALLOCFUZZ_LIB_DIR}
                          POSITION_INDEPENDENT_CODE OFF UNITY_BUILD ON UNITY_BUILD_MODE GROUP)
    target_compile_options(${library} PRIVATE -fno-sanitize=all -fPIE $<$<EQUAL:${bits},32>:-m32>)
    list(APPEND parts ${library})
  endforeach()
endforeach()

add_library(afl_mutator MODULE runtime/engine/afl_mutator.c ${generate_sources})
target_link_libraries(afl_mutator PRIVATE allocfuzz_common)
set_target_properties(afl_mutator PROPERTIES LIBRARY_OUTPUT_DIRECTORY ${ALLOCFUZZ_LIB_DIR})

add_subdirectory(program/import)
add_subdirectory(program/record)

find_package(PkgConfig REQUIRED)
pkg_check_modules(ALLOCFUZZ_DEPS REQUIRED IMPORTED_TARGET jansson inih libxxhash libelf libdw)

file(GLOB tool_sources CONFIGURE_DEPENDS
     program/system/*.c program/build/*.c program/bind/*.c program/triage/*.c program/repro/*.c
     program/campaign/*.c program/pages/*.c)
add_library(allocfuzz_tool STATIC ${tool_sources})
target_link_libraries(allocfuzz_tool PUBLIC allocfuzz_common PkgConfig::ALLOCFUZZ_DEPS m)

file(GLOB cli_sources CONFIGURE_DEPENDS program/cli/*.c)
add_executable(allocfuzz ${cli_sources})
target_compile_definitions(allocfuzz PRIVATE ALLOCFUZZ_VERSION="${PROJECT_VERSION}")
target_link_libraries(allocfuzz PRIVATE allocfuzz_tool allocfuzz_import allocfuzz_record)
set_target_properties(allocfuzz PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/bin)
add_dependencies(allocfuzz ${parts} afl_mutator)

# Sources that the program compiles, and the templates that it fills in, are read where they lie.
foreach(part allocator reference fuzz)
  file(MAKE_DIRECTORY ${PROJECT_BINARY_DIR}/share/allocfuzz)
  file(CREATE_LINK ${PROJECT_SOURCE_DIR}/${part} ${PROJECT_BINARY_DIR}/share/allocfuzz/${part} SYMBOLIC)
endforeach()
file(CREATE_LINK ${CMAKE_CURRENT_SOURCE_DIR}/include ${PROJECT_BINARY_DIR}/include SYMBOLIC)
