# `cmake --install`, find_package(scatterloc) and the Debian package. host/python installs the wheel.
include(CMakePackageConfigHelpers)

install(TARGETS scatterloc)
install(TARGETS scatterloc_library EXPORT scatterloc_targets
        INCLUDES DESTINATION "${CMAKE_INSTALL_INCLUDEDIR}")
install(DIRECTORY host/include/scatterloc TYPE INCLUDE)
install(DIRECTORY docs examples TYPE DOC OPTIONAL PATTERN __pycache__ EXCLUDE)
install(FILES README.md CITATION.cff TYPE DOC OPTIONAL)

set(package_dir "${CMAKE_INSTALL_LIBDIR}/cmake/scatterloc")
install(EXPORT scatterloc_targets NAMESPACE scatterloc:: FILE scatterlocConfig.cmake
        DESTINATION "${package_dir}")
write_basic_package_version_file(package/scatterlocConfigVersion.cmake
                                 COMPATIBILITY AnyNewerVersion)
install(FILES "${PROJECT_BINARY_DIR}/package/scatterlocConfigVersion.cmake"
        DESTINATION "${package_dir}")

set(CPACK_GENERATOR DEB)
set(CPACK_PACKAGE_CONTACT "The scatterloc project" CACHE STRING "The Debian package's maintainer")
set(CPACK_PACKAGE_DESCRIPTION "The command, and the C++ library with its headers and CMake package.")
set(CPACK_STRIP_FILES ON)
set(CPACK_DEBIAN_FILE_NAME DEB-DEFAULT)
set(CPACK_DEBIAN_PACKAGE_SECTION science)
set(CPACK_DEBIAN_PACKAGE_SHLIBDEPS ON)
set(CPACK_DEBIAN_PACKAGE_GENERATE_SHLIBS ON)
set(CPACK_DEBIAN_PACKAGE_DEPENDS "gnuplot-nox | gnuplot-qt | gnuplot-x11")
include(CPack)
