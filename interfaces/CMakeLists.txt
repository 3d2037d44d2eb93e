# The kit is a shared library with no Eigen type in its interface, so that the templates in it never
# meet a plugin's, which may have been compiled for another processor.
file(GLOB_RECURSE sources CONFIGURE_DEPENDS src/*.cpp)
add_library(dalab_kit SHARED)
add_library(dalab::dalab ALIAS dalab_kit)
set_target_properties(dalab_kit PROPERTIES OUTPUT_NAME dalab EXPORT_NAME dalab SOVERSION 1)
target_compile_features(dalab_kit PUBLIC cxx_std_20)
target_compile_options(dalab_kit PRIVATE -fno-semantic-interposition)
target_link_options(dalab_kit PRIVATE LINKER:-Bsymbolic-functions)
target_include_directories(dalab_kit
  PUBLIC $<BUILD_INTERFACE:${CMAKE_CURRENT_SOURCE_DIR}/include> $<INSTALL_INTERFACE:include>)
target_include_directories(dalab_kit SYSTEM
  PRIVATE ${NANOFLANN_INCLUDE_DIR} ${RANDOM123_INCLUDE_DIR} ${XXHASH_INCLUDE_DIR})
target_link_libraries(dalab_kit PRIVATE Eigen3::Eigen fmt::fmt PkgConfig::netcdf ${UDUNITS_LIBRARY}
  ${CMAKE_DL_LIBS})

# What only sets a run up builds twice as fast when it is optimised less.
set(cold "/files/|/sensitivity/|/authoring/(layout|limits|noise|option_log|outside_program|process|toolchain)|/options|/model.cpp|/error_law")
string(APPEND cold "|/space/(fields|grid.cpp|grid_cells|grid_settings|curved_faces|level_finder|site_finder|tracks)")
dalab_compile_part(dalab_kit 1 ${cold} Boost::headers fmt::fmt PkgConfig::netcdf)
target_include_directories(dalab_kit_O1 PRIVATE include ${UDUNITS_INCLUDE_DIR})
target_sources(dalab_kit PRIVATE ${sources})
dalab_compile_fast(dalab_kit 3)

add_executable(dalab_supervisor supervisor/supervisor.c)
target_compile_definitions(dalab_supervisor PRIVATE _GNU_SOURCE)
set_target_properties(dalab_supervisor PROPERTIES OUTPUT_NAME supervisor
  RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/lib/dalab)
install(TARGETS dalab_supervisor RUNTIME DESTINATION lib/dalab)
add_dependencies(dalab_kit dalab_supervisor)
