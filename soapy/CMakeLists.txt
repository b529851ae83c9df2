# SPDX-License-Identifier: GPL-3.0-or-later
file(GLOB sources CONFIGURE_DEPENDS *.cc)
add_library(chantrackSupport MODULE ${sources})
target_include_directories(chantrackSupport PRIVATE ${PROJECT_SOURCE_DIR}/lib)
target_link_libraries(chantrackSupport PRIVATE gnuradio-chantrack gnuradio::gnuradio-fft SoapySDR)
target_compile_options(chantrackSupport PRIVATE -fopenmp-simd -fno-math-errno)

# In every layout the driver lies in this folder beside the library, as SoapySDR expects.
set(modules SoapySDR/modules${SOAPY_SDR_ABI_VERSION})
set_target_properties(chantrackSupport PROPERTIES
    LIBRARY_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/lib/${modules} INSTALL_RPATH $ORIGIN/../..)
if(SKBUILD)
    install(TARGETS chantrackSupport LIBRARY DESTINATION gnuradio/chantrack/${modules})
else()
    install(TARGETS chantrackSupport LIBRARY DESTINATION ${CMAKE_INSTALL_LIBDIR}/${modules})
endif()
