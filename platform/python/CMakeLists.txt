execute_process(COMMAND ${Python_EXECUTABLE} -m nanobind --cmake_dir
  OUTPUT_VARIABLE nanobind_ROOT OUTPUT_STRIP_TRAILING_WHITESPACE COMMAND_ERROR_IS_FATAL ANY)
find_package(nanobind CONFIG REQUIRED)

file(GLOB sources CONFIGURE_DEPENDS binding/*.cpp)
nanobind_add_module(dalab_python NOMINSIZE NB_SUPPRESS_WARNINGS ${sources})
target_compile_options(nanobind-static PRIVATE -w)
target_compile_options(dalab_python PRIVATE $<$<CONFIG:Release>:-O1>)
target_link_libraries(dalab_python PRIVATE dalab_host dalab_host_needs)

# The build tree's python/dalab is the package, with links to its sources.
set(package ${PROJECT_BINARY_DIR}/python/dalab)
set_target_properties(dalab_python PROPERTIES OUTPUT_NAME _core LIBRARY_OUTPUT_DIRECTORY ${package}
  INSTALL_RPATH "$ORIGIN/lib" UNITY_BUILD ${DALAB_FAST_BUILD} UNITY_BUILD_BATCH_SIZE 0)
add_dependencies(dalab_python dalab_plugins)
add_dependencies(dalab dalab_python)
file(GLOB stale ${package}/*.py)
file(GLOB modules CONFIGURE_DEPENDS RELATIVE ${CMAKE_CURRENT_SOURCE_DIR}/dalab dalab/*.py dalab/*.pyi
  dalab/py.typed)
file(MAKE_DIRECTORY ${package})
file(REMOVE ${stale} ${package}/py.typed)
foreach(module IN LISTS modules)
  file(CREATE_LINK ${CMAKE_CURRENT_SOURCE_DIR}/dalab/${module} ${package}/${module} SYMBOLIC)
endforeach()

# In a wheel the package's folder is the whole installation.
if(SKBUILD)
  install(TARGETS dalab_python LIBRARY DESTINATION .)
  install(DIRECTORY dalab/ DESTINATION . PATTERN __pycache__ EXCLUDE)
  find_path(UDUNITS_TABLES udunits2.xml PATH_SUFFIXES share/xml/udunits share/udunits)
  if(UDUNITS_TABLES)
    install(DIRECTORY ${UDUNITS_TABLES}/ DESTINATION share/udunits)
  endif()
endif()
