# An installation is relocatable: the program finds its library, and all else, relative to itself.
include(CMakePackageConfigHelpers)

set(package_folder lib/cmake/dalab)
if(NOT SKBUILD)  # A wheel's command is the package.
  install(TARGETS dalab RUNTIME DESTINATION bin)
endif()
install(TARGETS dalab_kit EXPORT dalab LIBRARY DESTINATION lib)
install(EXPORT dalab NAMESPACE dalab:: FILE dalabTargets.cmake DESTINATION ${package_folder})
write_basic_package_version_file(dalabConfigVersion.cmake COMPATIBILITY AnyNewerVersion)
install(FILES cmake/dalabConfig.cmake cmake/dalab_add_plugin.cmake cmake/plugin.map
              ${PROJECT_BINARY_DIR}/dalabConfigVersion.cmake DESTINATION ${package_folder})
install(DIRECTORY interfaces/templates interfaces/python experiments DESTINATION share/dalab
        PATTERN __pycache__ EXCLUDE)
install(DIRECTORY docs DESTINATION share/doc/dalab)
install(FILES README.md DESTINATION share/doc/dalab)

# The build tree gets the same layout, by links.
file(MAKE_DIRECTORY ${PROJECT_BINARY_DIR}/share/dalab ${PROJECT_BINARY_DIR}/${package_folder})
foreach(pair IN ITEMS "interfaces/templates;share/dalab/templates"
                      "interfaces/python;share/dalab/python"
                      "cmake/plugin.map;${package_folder}/plugin.map")
  list(GET pair 0 source)
  list(GET pair 1 link)
  file(CREATE_LINK ${PROJECT_SOURCE_DIR}/${source} ${PROJECT_BINARY_DIR}/${link} SYMBOLIC)
endforeach()

set(CPACK_GENERATOR DEB)
set(CPACK_PACKAGE_CONTACT "The dalab project")
set(CPACK_STRIP_FILES ON)
set(CPACK_DEBIAN_FILE_NAME DEB-DEFAULT)
set(CPACK_DEBIAN_PACKAGE_SECTION science)
set(CPACK_DEBIAN_PACKAGE_SHLIBDEPS ON)
set(CPACK_DEBIAN_PACKAGE_DEPENDS "g++, libeigen3-dev")
set(CPACK_DEBIAN_PACKAGE_SUGGESTS "cmake, gfortran, python3-numpy")
include(CPack)
