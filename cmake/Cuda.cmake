include(GNUInstallDirs)
# Where the CUDA module is installed, from the prefix.
set(SCATTERLOC_MODULE_DIR "${CMAKE_INSTALL_LIBDIR}/scatterloc")
