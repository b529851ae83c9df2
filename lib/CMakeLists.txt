# SPDX-License-Identifier: GPL-3.0-or-later
file(GLOB_RECURSE sources CONFIGURE_DEPENDS *.cc)
list(FILTER sources EXCLUDE REGEX "/simd/(kernels|paths)[.]cc$")
add_subdirectory(simd)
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
    PRIVATE chantrack-simd gnuradio::gnuradio-fft gnuradio::gnuradio-fec Eigen3::Eigen fftw3f::fftw3f)
target_compile_features(gnuradio-chantrack PUBLIC cxx_std_17)

# Parsing these is more than half of most files' time.
target_precompile_headers(gnuradio-chantrack PRIVATE <gnuradio/block.h> <volk/volk.h> <volk/volk_alloc.hh>
                          <complex> <deque> <numeric> <optional>)

# A symbol passes through many small functions in many files.
include(CheckIPOSupported)
check_ipo_supported(RESULT can_inline LANGUAGES CXX)
set_target_properties(gnuradio-chantrack PROPERTIES INTERPROCEDURAL_OPTIMIZATION_RELEASE ${can_inline})
target_compile_options(gnuradio-chantrack PRIVATE -fopenmp-simd -fno-math-errno -fno-trapping-math)

# Eigen broadcasts a complex float by loading it as a double, with an instruction that takes any
# alignment. The sanitizer would still object.
set_source_files_properties(channel/delay_spectrum.cc PROPERTIES COMPILE_OPTIONS -fno-sanitize=alignment
                                                                 SKIP_PRECOMPILE_HEADERS ON)
