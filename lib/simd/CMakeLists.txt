# SPDX-License-Identifier: GPL-3.0-or-later
# The kernels, once for each vector path of the processor's family. They need no other library.
add_library(chantrack-simd STATIC paths.cc)
target_include_directories(chantrack-simd PRIVATE ..)

function(add_vector_path name width)
    string(TOUPPER CHANTRACK_${name} flag)
    add_library(kernels_${name} OBJECT kernels.cc)
    target_include_directories(kernels_${name} PRIVATE ..)
    target_compile_definitions(kernels_${name} PRIVATE ${flag} CHANTRACK_PATH=${name}
                                                       CHANTRACK_WIDTH=${width})
    target_compile_options(kernels_${name} PRIVATE -fopenmp-simd -fno-math-errno -fno-trapping-math
                           -ffp-contract=fast ${ARGN})
    target_sources(chantrack-simd PRIVATE $<TARGET_OBJECTS:kernels_${name}>)
    target_compile_definitions(chantrack-simd PRIVATE ${flag})
endfunction()

# The compiler is asked, and not the system: a Raspberry Pi often runs 32-bit programs on a 64-bit kernel.
include(CheckCXXSourceCompiles)
function(compiler_has condition result)
    check_cxx_source_compiles("#if !(${condition})\n#error\n#endif\nint main() {}" ${result})
endfunction()
compiler_has("__x86_64__" CHANTRACK_FOR_X86_64)
compiler_has("__aarch64__" CHANTRACK_FOR_AARCH64)
compiler_has("__arm__ && __ARM_FP && __linux__" CHANTRACK_FOR_ARM32)

add_vector_path(portable 4)
if(CHANTRACK_FOR_X86_64)
    add_vector_path(avx2 8 -mavx2 -mfma)
    add_vector_path(avx512 16 -mavx512f -mavx512dq -mavx512vl -mfma -mprefer-vector-width=512)
elseif(CHANTRACK_FOR_AARCH64)
    add_vector_path(neon 4)
elseif(CHANTRACK_FOR_ARM32)
    compiler_has("__ARM_NEON" CHANTRACK_WITH_NEON)
    if(NOT CHANTRACK_WITH_NEON)
        set(neon -march=armv7-a -mfpu=neon)
    endif()
    # This NEON flushes denormals, so GCC does arithmetic on it only if it may be "unsafe". Sums
    # must still keep their order, on which round() and fraction() rest.
    add_vector_path(neon 4 ${neon} -funsafe-math-optimizations -fno-associative-math -fsigned-zeros)
endif()
