# SPDX-License-Identifier: GPL-3.0-or-later
if(SKBUILD)
    return()
endif()
add_executable(random_input random_input.cc)
target_link_libraries(random_input PRIVATE gnuradio-chantrack gnuradio::gnuradio-blocks)
add_test(NAME random_input COMMAND random_input 20)

add_library(count_allocations MODULE count_allocations.cc)
set_target_properties(count_allocations PROPERTIES CXX_VISIBILITY_PRESET default)

add_executable(track_example ${PROJECT_SOURCE_DIR}/examples/cpp/track_example.cc)
target_link_libraries(track_example PRIVATE gnuradio-chantrack)
add_test(NAME track_example COMMAND track_example)
