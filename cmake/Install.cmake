include(CMakePackageConfigHelpers)

set(config_dir ${CMAKE_INSTALL_LIBDIR}/cmake/soccore)
install(TARGETS soccore EXPORT soccore)
install(EXPORT soccore NAMESPACE soccore:: FILE soccoreTargets.cmake DESTINATION ${config_dir})
install(DIRECTORY cpp/include/soccore TYPE INCLUDE)
install(DIRECTORY ${SOCCORE_EIGEN_INCLUDE}/Eigen DESTINATION ${vendor_dir})
install(FILES cmake/EIGEN_LICENSE DESTINATION ${vendor_dir})
write_basic_package_version_file(soccoreConfigVersion.cmake COMPATIBILITY AnyNewerVersion)
install(FILES cmake/soccoreConfig.cmake ${PROJECT_BINARY_DIR}/soccoreConfigVersion.cmake
  DESTINATION ${config_dir})
