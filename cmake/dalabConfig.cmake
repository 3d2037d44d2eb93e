# find_package(dalab) gives the target dalab::dalab and the function dalab_add_plugin().
include(${CMAKE_CURRENT_LIST_DIR}/dalabTargets.cmake)
include(${CMAKE_CURRENT_LIST_DIR}/dalab_add_plugin.cmake)
