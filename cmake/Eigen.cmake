# Sets SOCCORE_EIGEN_INCLUDE to a folder that holds Eigen's headers. In order of preference: the
# user's own Eigen, the pinned PyPI package if Python has it, the system's, and a download.
set(SOCCORE_EIGEN_VERSION 3.4.1)
set(eigen_suffix cmeel.prefix/include/eigen3)

if(NOT SOCCORE_EIGEN_INCLUDE AND NOT TARGET Eigen3::Eigen)
  if(Eigen3_DIR)
    find_package(Eigen3 REQUIRED NO_MODULE)
  else()
    find_package(Python QUIET COMPONENTS Interpreter)
    if(Python_FOUND)
      execute_process(
        COMMAND ${Python_EXECUTABLE} -c "import sys; print(';'.join(sys.path), end='')"
        OUTPUT_VARIABLE python_path)
      find_path(SOCCORE_EIGEN_INCLUDE Eigen/Core
        PATHS ${python_path} PATH_SUFFIXES ${eigen_suffix} NO_DEFAULT_PATH)
    endif()
    if(NOT SOCCORE_EIGEN_INCLUDE)
      find_package(Eigen3 3.4 QUIET NO_MODULE)
    endif()
  endif()
endif()

if(NOT SOCCORE_EIGEN_INCLUDE AND TARGET Eigen3::Eigen)
  get_target_property(SOCCORE_EIGEN_INCLUDE Eigen3::Eigen INTERFACE_INCLUDE_DIRECTORIES)
endif()

if(NOT SOCCORE_EIGEN_INCLUDE AND Python_FOUND)
  message(STATUS "soccore: obtaining Eigen ${SOCCORE_EIGEN_VERSION} with pip")
  execute_process(COMMAND ${Python_EXECUTABLE} -m pip install --quiet --no-deps
    --target ${PROJECT_BINARY_DIR}/eigen cmeel-eigen==${SOCCORE_EIGEN_VERSION})
  find_path(SOCCORE_EIGEN_INCLUDE Eigen/Core
    PATHS ${PROJECT_BINARY_DIR}/eigen/${eigen_suffix} NO_DEFAULT_PATH)
endif()

if(NOT SOCCORE_EIGEN_INCLUDE)
  message(STATUS "soccore: downloading Eigen ${SOCCORE_EIGEN_VERSION}")
  include(FetchContent)
  # SOURCE_SUBDIR names a folder without a CMakeLists.txt, so that only the headers are taken.
  FetchContent_Declare(soccore_eigen GIT_REPOSITORY https://gitlab.com/libeigen/eigen.git
    GIT_TAG ${SOCCORE_EIGEN_VERSION} GIT_SHALLOW ON SOURCE_SUBDIR Eigen/src)
  FetchContent_MakeAvailable(soccore_eigen)
  set(SOCCORE_EIGEN_INCLUDE ${soccore_eigen_SOURCE_DIR})
endif()
