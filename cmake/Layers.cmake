# A layer is one source folder, built as the static library scatterloc_<name>. It links only the
# layers before it, so a call in the wrong direction fails at link time.
function(scatterloc_add_layer name)
  file(GLOB sources CONFIGURE_DEPENDS "${CMAKE_CURRENT_SOURCE_DIR}/${name}/*.cpp")
  list(FILTER sources EXCLUDE REGEX "/main\\.cpp$")
  add_library(scatterloc_${name} STATIC ${sources})
  target_link_libraries(scatterloc_${name} PUBLIC scatterloc_settings ${ARGN})
endfunction()
