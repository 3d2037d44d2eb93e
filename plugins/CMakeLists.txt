# Each folder KIND/NAME becomes lib/dalab/plugins/KIND/NAME.so.
file(GLOB sources CONFIGURE_DEPENDS */*/*.cpp)
set(folders)
foreach(source IN LISTS sources)
  cmake_path(GET source PARENT_PATH folder)
  list(APPEND folders ${folder})
endforeach()
list(REMOVE_DUPLICATES folders)

add_custom_target(dalab_plugins)
foreach(folder IN LISTS folders)
  cmake_path(GET folder FILENAME name)
  cmake_path(GET folder PARENT_PATH parent)
  cmake_path(GET parent FILENAME kind)
  file(GLOB own_sources ${folder}/*.cpp)
  set(target ${kind}_${name})
  dalab_add_plugin(${target} ${own_sources})
  target_link_libraries(${target} PRIVATE Boost::headers Eigen3::Eigen fmt::fmt)
  target_include_directories(${target} SYSTEM PRIVATE ${SPECTRA_INCLUDE_DIR})
  if(kind STREQUAL diagnostics)  # Their time goes into the model and the kit.
    target_compile_options(${target} PRIVATE $<$<CONFIG:Release>:-O1>)
  endif()
  set_target_properties(${target} PROPERTIES
    OUTPUT_NAME ${name} INSTALL_RPATH "$ORIGIN/../../.."
    LIBRARY_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/lib/dalab/plugins/${kind})
  install(TARGETS ${target} LIBRARY DESTINATION lib/dalab/plugins/${kind})
  add_dependencies(dalab_plugins ${target})
endforeach()
