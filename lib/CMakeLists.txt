# SPDX-License-Identifier: GPL-3.0-or-later
file(GLOB_RECURSE sources CONFIGURE_DEPENDS *.cc)
add_library(gnuradio-chantrack SHARED ${sources})
add_library(gnuradio::gnuradio-chantrack ALIAS gnuradio-chantrack)
target_include_directories(
    gnuradio-chantrack
    PUBLIC $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/include>
           $<INSTALL_INTERFACE:${CMAKE_INSTALL_INCLUDEDIR}>
    PRIVATE .)
target_link_libraries(
    gnuradio-chantrack
    PUBLIC gnuradio::gnuradio-runtime gnuradio::gnuradio-digital
    PRIVATE gnuradio::gnuradio-fft gnuradio::gnuradio-fec Eigen3::Eigen fftw3f::fftw3f)
target_compile_features(gnuradio-chantrack PUBLIC cxx_std_17)

# A symbol passes through many small functions in many files.
include(CheckIPOSupported)
check_ipo_supported(RESULT can_inline LANGUAGES CXX)
set_target_properties(gnuradio-chantrack PROPERTIES INTERPROCEDURAL_OPTIMIZATION_RELEASE ${can_inline})
target_compile_options(gnuradio-chantrack PRIVATE -fopenmp-simd -fno-math-errno -fno-trapping-math)

# simd/kernels.cc is the portable path. On x86-64 it is compiled twice more, and dispatch.cc
# picks one at run time.
function(add_vector_path name width)
    add_library(kernels_${name} OBJECT simd/kernels.cc)
    target_include_directories(kernels_${name} PRIVATE .)
    target_compile_definitions(kernels_${name} PRIVATE CHANTRACK_PATH=${name}
                                                       CHANTRACK_WIDTH=${width})
    target_compile_options(kernels_${name} PRIVATE -fopenmp-simd -fno-math-errno -fno-trapping-math
                           -ffp-contract=fast ${ARGN})
    target_sources(gnuradio-chantrack PRIVATE $<TARGET_OBJECTS:kernels_${name}>)
endfunction()

if(CMAKE_SYSTEM_PROCESSOR MATCHES "x86_64|AMD64")
    add_vector_path(avx2 8 -mavx2 -mfma)
    add_vector_path(avx512 16 -mavx512f -mavx512dq -mavx512vl -mfma -mprefer-vector-width=512)
    set_source_files_properties(simd/dispatch.cc PROPERTIES COMPILE_DEFINITIONS CHANTRACK_X86)
endif()

# Eigen broadcasts a complex float by loading it as a double, with an instruction that takes any
# alignment. The sanitizer would still object.
set_source_files_properties(channel/delay_spectrum.cc PROPERTIES COMPILE_OPTIONS -fno-sanitize=alignment)
