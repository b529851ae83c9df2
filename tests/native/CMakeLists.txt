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

# The library exports none of its stages, so their tests link its objects.
get_target_property(inlined gnuradio-chantrack INTERPROCEDURAL_OPTIMIZATION_RELEASE)
add_library(chantrack-objects STATIC $<TARGET_OBJECTS:gnuradio-chantrack>)
target_link_libraries(chantrack-objects PUBLIC chantrack-simd)
file(GLOB stage_tests CONFIGURE_DEPENDS stages/*.cc)
add_executable(stages ${stage_tests})
set_target_properties(chantrack-objects stages PROPERTIES LINKER_LANGUAGE CXX
                      INTERPROCEDURAL_OPTIMIZATION_RELEASE ${inlined})
target_include_directories(stages PRIVATE ${PROJECT_SOURCE_DIR}/lib ${PROJECT_SOURCE_DIR}/include)
target_link_libraries(stages PRIVATE chantrack-objects gnuradio::gnuradio-digital gnuradio::gnuradio-fft
                                     gnuradio::gnuradio-fec Eigen3::Eigen fftw3f::fftw3f)
target_compile_options(stages PRIVATE -O1 -fopenmp-simd) # Eigen is slow to optimise
add_test(NAME stages COMMAND stages)

add_subdirectory(kernels)
