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

set(parts channel/joint_state.cc channel/motion_model.cc grid/decision_worth.cc simd/dispatch.cc
          simd/kernels.cc)
list(TRANSFORM parts PREPEND ${PROJECT_SOURCE_DIR}/lib/)
add_executable(tracker_parts tracker_parts.cc ${parts})
target_include_directories(tracker_parts PRIVATE ${PROJECT_SOURCE_DIR}/lib
                                                 ${PROJECT_SOURCE_DIR}/include)
target_link_libraries(tracker_parts PRIVATE gnuradio::gnuradio-runtime Eigen3::Eigen)
target_compile_features(tracker_parts PRIVATE cxx_std_17)
target_compile_options(tracker_parts PRIVATE -O1 -fopenmp-simd) # Eigen is slow to optimise
add_test(NAME tracker_parts COMMAND tracker_parts)
