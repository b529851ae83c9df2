# SPDX-License-Identifier: GPL-3.0-or-later
include(${PROJECT_SOURCE_DIR}/cmake/SystemPybind11.cmake)

file(GLOB bindings CONFIGURE_DEPENDS bindings/*.cc)
pybind11_add_module(_native MODULE NO_EXTRAS ${bindings})
target_link_libraries(_native PRIVATE gnuradio-chantrack)
set_source_files_properties(bindings/tracking.cc PROPERTIES INCLUDE_DIRECTORIES ${PROJECT_SOURCE_DIR}/lib)
target_compile_options(_native PRIVATE -O1) # glue only, and slow to compile

# The build folder is laid out like a prefix, with links to the sources, so that it runs as it is.
set(stage ${PROJECT_BINARY_DIR}/stage/gnuradio/chantrack)
set_target_properties(_native PROPERTIES LIBRARY_OUTPUT_DIRECTORY ${stage})
file(GLOB modules CONFIGURE_DEPENDS RELATIVE ${CMAKE_CURRENT_SOURCE_DIR} *.py */__init__.py)
list(TRANSFORM modules REPLACE "/__init__.py" "")
file(MAKE_DIRECTORY ${stage} ${PROJECT_BINARY_DIR}/share/gnuradio/grc)
foreach(module ${modules})
    file(CREATE_LINK ${CMAKE_CURRENT_SOURCE_DIR}/${module} ${stage}/${module} SYMBOLIC)
endforeach()
file(CREATE_LINK ${PROJECT_SOURCE_DIR}/grc ${PROJECT_BINARY_DIR}/share/gnuradio/grc/blocks SYMBOLIC)

# The command finds the module relative to itself, so it works from any prefix.
function(write_command path interpreter python_dir)
    configure_file(${PROJECT_SOURCE_DIR}/cmake/chantrack.in ${path} @ONLY)
endfunction()
write_command(${PROJECT_BINARY_DIR}/bin/chantrack ${PYTHON_EXECUTABLE} ../stage)

if(SKBUILD)
    set(package gnuradio/chantrack)
    set_target_properties(_native PROPERTIES INSTALL_RPATH $ORIGIN)
    install(TARGETS gnuradio-chantrack LIBRARY DESTINATION ${package})
    write_command(${CMAKE_CURRENT_BINARY_DIR}/chantrack python "") # pip rewrites the first line
    install(PROGRAMS ${CMAKE_CURRENT_BINARY_DIR}/chantrack DESTINATION ${SKBUILD_SCRIPTS_DIR})
else()
    foreach(folder GR_PYTHON_DIR CMAKE_INSTALL_LIBDIR CMAKE_INSTALL_BINDIR)
        get_filename_component(full_${folder} ${${folder}} ABSOLUTE BASE_DIR ${CMAKE_INSTALL_PREFIX})
    endforeach()
    set(package ${GR_PYTHON_DIR}/gnuradio/chantrack)
    file(RELATIVE_PATH to_library ${full_GR_PYTHON_DIR}/gnuradio/chantrack ${full_CMAKE_INSTALL_LIBDIR})
    file(RELATIVE_PATH to_python ${full_CMAKE_INSTALL_BINDIR} ${full_GR_PYTHON_DIR})
    set_target_properties(_native PROPERTIES INSTALL_RPATH $ORIGIN/${to_library})
    write_command(${CMAKE_CURRENT_BINARY_DIR}/chantrack ${PYTHON_EXECUTABLE} ${to_python})
    install(PROGRAMS ${CMAKE_CURRENT_BINARY_DIR}/chantrack DESTINATION ${CMAKE_INSTALL_BINDIR})
    install(CODE "message(STATUS \"Now run \${CMAKE_INSTALL_PREFIX}/${CMAKE_INSTALL_BINDIR}/chantrack doctor\")")
endif()
install(TARGETS _native LIBRARY DESTINATION ${package})
install(DIRECTORY ./ DESTINATION ${package} FILES_MATCHING PATTERN "*.py"
        PATTERN bindings EXCLUDE PATTERN __pycache__ EXCLUDE)

add_test(NAME demo COMMAND ${PYTHON_EXECUTABLE} ${PROJECT_BINARY_DIR}/bin/chantrack demo)
execute_process(COMMAND ${PYTHON_EXECUTABLE} -c "import pytest, hypothesis, sigmf, distributed"
                RESULT_VARIABLE tools_missing ERROR_QUIET)
add_test(NAME python COMMAND ${PYTHON_EXECUTABLE} -m pytest WORKING_DIRECTORY ${PROJECT_SOURCE_DIR})
set_tests_properties(python PROPERTIES ENVIRONMENT "PYTHONPATH=${PROJECT_BINARY_DIR}/stage")
if(tools_missing) # ./run test installs them
    set_tests_properties(python PROPERTIES DISABLED TRUE)
endif()
