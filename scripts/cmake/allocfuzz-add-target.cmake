# allocfuzz_add_target(NAME SOURCES file... [INCLUDE_DIRECTORIES dir...] [DEFINITIONS name=value...]
#                      [COMPILE_OPTIONS flag...] [PREFIX prefix] [CORPUS dir] [TIME seconds]
#                      [ARGUMENTS word...])
#
# Registers `allocfuzz gate` as the test allocfuzz.NAME. See docs/ci.md.
cmake_policy(VERSION 3.20)

# Appends `flag` and `item` to the variable `out`, as one quoted word for --cflags.
function(_allocfuzz_add_flag out flag item)
  string(REPLACE "'" "'\\''" item "${item}")
  if(item MATCHES "^\\$<")
    # A generator expression may stand for any number of items.
    set(item "$<FILTER:${item},INCLUDE,.>")
    set(${out} "${${out}} $<$<BOOL:${item}>:'${flag}$<JOIN:${item},' '${flag}>'>" PARENT_SCOPE)
  else()
    set(${out} "${${out}} '${flag}${item}'" PARENT_SCOPE)
  endif()
endfunction()

function(allocfuzz_add_target name)
  cmake_parse_arguments(PARSE_ARGV 1 arg "" "PREFIX;CORPUS;TIME"
                        "SOURCES;INCLUDE_DIRECTORIES;DEFINITIONS;COMPILE_OPTIONS;ARGUMENTS")
  if(DEFINED arg_UNPARSED_ARGUMENTS)
    message(FATAL_ERROR "allocfuzz_add_target(${name}): unexpected '${arg_UNPARSED_ARGUMENTS}'")
  endif()
  # With no sources the gate would test the bundled allocators, and pass.
  if(NOT arg_SOURCES)
    message(FATAL_ERROR "allocfuzz_add_target(${name}) needs SOURCES")
  endif()
  foreach(source IN LISTS arg_SOURCES)
    if(NOT source MATCHES "\\.(c|cc|cpp|cxx|c\\+\\+|C|h|hpp)$")
      message(FATAL_ERROR "allocfuzz_add_target(${name}): '${source}' is not a C or C++ file")
    endif()
  endforeach()
  if(NOT CMAKE_TESTING_ENABLED AND NOT DEFINED BUILD_TESTING)
    message(WARNING "allocfuzz_add_target(${name}): call enable_testing() first, "
                    "or CTest will not run the gate")
  endif()

  set(cflags "")
  foreach(directory IN LISTS arg_INCLUDE_DIRECTORIES)
    _allocfuzz_add_flag(cflags -I "${directory}")
  endforeach()
  foreach(definition IN LISTS arg_DEFINITIONS)
    string(REGEX REPLACE "^-D" "" definition "${definition}")
    _allocfuzz_add_flag(cflags -D "${definition}")
  endforeach()
  foreach(option IN LISTS arg_COMPILE_OPTIONS)
    _allocfuzz_add_flag(cflags "" "${option}")
  endforeach()

  if(NOT DEFINED arg_CORPUS)
    set(arg_CORPUS "corpus/${name}")
  endif()
  # So that a project with no corpus yet is still tested.
  if(NOT DEFINED arg_TIME)
    set(arg_TIME 10)
  endif()
  if(DEFINED arg_PREFIX)
    list(APPEND arg_ARGUMENTS --prefix "${arg_PREFIX}")
  endif()

  add_test(NAME allocfuzz.${name}
           COMMAND allocfuzz::allocfuzz gate ${arg_SOURCES} "--cflags=${cflags}"
                   --corpus "${arg_CORPUS}" --time "${arg_TIME}"
                   --junit "${CMAKE_CURRENT_BINARY_DIR}/allocfuzz.${name}.xml" ${arg_ARGUMENTS}
           WORKING_DIRECTORY "${CMAKE_CURRENT_SOURCE_DIR}")
  set_tests_properties(allocfuzz.${name} PROPERTIES LABELS allocfuzz)
  if(TARGET allocfuzz_build)
    add_custom_target(allocfuzz_for_${name} ALL)
    add_dependencies(allocfuzz_for_${name} allocfuzz_build)
  endif()
endfunction()
