# SPDX-License-Identifier: GPL-3.0-or-later
if(SKBUILD)
    set(share ${SKBUILD_DATA_DIR}/share)
else()
    set(share ${CMAKE_INSTALL_DATADIR})
endif()
install(DIRECTORY grc/ DESTINATION ${share}/gnuradio/grc/blocks)
install(DIRECTORY examples/ DESTINATION ${share}/gnuradio/examples/chantrack)
if(SKBUILD)
    return()
endif()

install(DIRECTORY include/ DESTINATION ${CMAKE_INSTALL_INCLUDEDIR})
install(DIRECTORY docs DESTINATION ${CMAKE_INSTALL_DOCDIR})
install(FILES README.md LICENSE DESTINATION ${CMAKE_INSTALL_DOCDIR})

include(CMakePackageConfigHelpers)
set(config_dir ${CMAKE_INSTALL_LIBDIR}/cmake/gnuradio-chantrack)
set_target_properties(gnuradio-chantrack PROPERTIES
    VERSION ${PROJECT_VERSION} SOVERSION ${PROJECT_VERSION_MAJOR}.${PROJECT_VERSION_MINOR})
install(TARGETS gnuradio-chantrack EXPORT targets LIBRARY DESTINATION ${CMAKE_INSTALL_LIBDIR})
install(EXPORT targets NAMESPACE gnuradio:: FILE gnuradio-chantrackTargets.cmake
        DESTINATION ${config_dir})
write_basic_package_version_file(gnuradio-chantrackConfigVersion.cmake COMPATIBILITY AnyNewerVersion)
install(FILES cmake/gnuradio-chantrackConfig.cmake
              ${PROJECT_BINARY_DIR}/gnuradio-chantrackConfigVersion.cmake DESTINATION ${config_dir})

set(CPACK_GENERATOR DEB)
set(CPACK_PACKAGE_CONTACT "The gr-chantrack maintainers")
set(CPACK_PACKAGING_INSTALL_PREFIX ${CMAKE_INSTALL_PREFIX})
set(CPACK_STRIP_FILES ON)
set(CPACK_DEBIAN_FILE_NAME DEB-DEFAULT)
set(CPACK_DEBIAN_PACKAGE_SECTION hamradio)
set(CPACK_DEBIAN_PACKAGE_SHLIBDEPS ON)
set(CPACK_DEBIAN_PACKAGE_DEPENDS "gnuradio, python3-scipy, python3-matplotlib, python3-tqdm")
set(CPACK_DEBIAN_PACKAGE_SUGGESTS "python3-sigmf, python3-distributed, uhd-host")
include(CPack)
