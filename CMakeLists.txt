cmake_minimum_required(VERSION 3.21)

file(STRINGS pyproject.toml version_line REGEX "^version = ")
string(REGEX MATCH "[0-9]+\\.[0-9]+\\.[0-9]+" version "${version_line}")
project(soccore VERSION ${version} LANGUAGES CXX)

option(SOCCORE_PYTHON "Build the Python extension" OFF)
option(SOCCORE_TESTS "Build the C++ tests" OFF)
option(SOCCORE_WERROR "Treat warnings as errors" OFF)
option(SOCCORE_SANITIZE "Build with AddressSanitizer and UBSan" OFF)
option(SOCCORE_INSTALL "Add the install rules" ${PROJECT_IS_TOP_LEVEL})
option(SOCCORE_UNITY "Compile each folder as one unit, which shortens a clean build" ON)

if(NOT CMAKE_CXX_COMPILER_ID MATCHES "GNU|Clang" OR MSVC)
  message(FATAL_ERROR "soccore needs GCC or Clang: its kernels use their vector extensions")
endif()
if(PROJECT_IS_TOP_LEVEL AND NOT CMAKE_BUILD_TYPE)
  set(CMAKE_BUILD_TYPE Release)
endif()
if(SKBUILD)
  set(CMAKE_INSTALL_LIBDIR lib)
endif()
set(CMAKE_POSITION_INDEPENDENT_CODE ON)
set(CMAKE_CXX_STANDARD 17)
set(CMAKE_CXX_EXTENSIONS OFF)

include(GNUInstallDirs)
if(SOCCORE_PYTHON)
  find_package(Python REQUIRED COMPONENTS Interpreter Development.Module)
endif()
find_package(Threads REQUIRED)
include(cmake/Eigen.cmake)

add_compile_options(-Wall -Wextra -Wshadow -fno-math-errno $<$<BOOL:${SOCCORE_WERROR}>:-Werror>
  $<$<CXX_COMPILER_ID:GNU>:-fno-semantic-interposition>)
if(MINGW)
  # A folder's unit can have more sections than a plain Windows object file holds.
  add_compile_options(-Wa,-mbig-obj)
endif()
if(SOCCORE_SANITIZE)
  add_compile_options(-fsanitize=address,undefined -fno-sanitize-recover=all)
  add_link_options(-fsanitize=address,undefined)
endif()

# Adds the .cpp files of `folder` to `target`, as one unity group.
function(soccore_add_folder target folder)
  file(GLOB sources CONFIGURE_DEPENDS ${folder}/*.cpp)
  get_filename_component(group ${folder} NAME)
  target_sources(${target} PRIVATE ${sources})
  set_source_files_properties(${sources} PROPERTIES UNITY_GROUP ${group})
  set_target_properties(${target} PROPERTIES UNITY_BUILD ${SOCCORE_UNITY} UNITY_BUILD_MODE GROUP)
endfunction()

add_library(soccore)
add_library(soccore::soccore ALIAS soccore)
file(GLOB folders CONFIGURE_DEPENDS cpp/src/*)
list(FILTER folders EXCLUDE REGEX "/kernels$")
foreach(folder ${folders})
  soccore_add_folder(soccore ${folder})
endforeach()

# The system's headers define macros with common names, so they stay out of the unity groups.
set_source_files_properties(cpp/src/support/system.cpp PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON)

# The kernels are compiled once per instruction set, and dispatch.cpp picks one at run time.
target_sources(soccore PRIVATE cpp/src/kernels/dispatch.cpp)
set(levels baseline)
if(CMAKE_SYSTEM_PROCESSOR MATCHES "x86_64|AMD64" AND NOT CMAKE_OSX_ARCHITECTURES MATCHES "arm64")
  list(APPEND levels avx2 avx512)
  set(avx2_flags -mavx2 -mfma)
  set(avx512_flags -mavx512f -mavx512vl -mavx512dq -mfma)
  if(WIN32 AND CMAKE_CXX_COMPILER_ID STREQUAL "GNU")
    # GCC does not align the stack for wide vectors on Windows, yet spills them as if it did.
    list(APPEND avx2_flags -Wa,-muse-unaligned-vector-move)
    list(APPEND avx512_flags -Wa,-muse-unaligned-vector-move)
  endif()
  target_compile_definitions(soccore PRIVATE SOCCORE_X86_KERNELS)
endif()
set_source_files_properties(cpp/src/kernels/wide.cpp PROPERTIES COMPILE_OPTIONS -ffp-contract=off)
# The compiler's own vectors only lengthen the set-up of these short, indexed loops.
set(indexed_kernels cpp/src/kernels/condensed.cpp cpp/src/kernels/rows.cpp cpp/src/kernels/sparse.cpp)
set_source_files_properties(${indexed_kernels} PROPERTIES COMPILE_OPTIONS -fno-tree-vectorize)
foreach(level ${levels})
  add_library(soccore_${level} OBJECT cpp/src/kernels/kernels.cpp cpp/src/kernels/wide.cpp)
  target_include_directories(soccore_${level} PRIVATE cpp/src)
  target_sources(soccore_${level} PRIVATE cpp/src/kernels/pairs.cpp ${indexed_kernels})
  target_compile_definitions(soccore_${level} PRIVATE SOCCORE_LEVEL=${level})
  target_compile_options(soccore_${level} PRIVATE ${${level}_flags} -ffp-contract=fast)
  target_sources(soccore PRIVATE $<TARGET_OBJECTS:soccore_${level}>)
endforeach()

set(vendor_dir ${CMAKE_INSTALL_INCLUDEDIR}/soccore/vendor)
target_compile_features(soccore PUBLIC cxx_std_17)
target_include_directories(soccore PRIVATE cpp/src PUBLIC
  $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/cpp/include>
  $<INSTALL_INTERFACE:${CMAKE_INSTALL_INCLUDEDIR}>)
target_include_directories(soccore SYSTEM PUBLIC
  $<BUILD_INTERFACE:${SOCCORE_EIGEN_INCLUDE}> $<INSTALL_INTERFACE:${vendor_dir}>)
# One alignment on both sides of the library's border, whatever vector flags the user compiles with.
target_compile_definitions(soccore PUBLIC EIGEN_MAX_ALIGN_BYTES=64
  PRIVATE EIGEN_MPL2_ONLY SOCCORE_VERSION="${PROJECT_VERSION}")
target_link_libraries(soccore PRIVATE Threads::Threads)
set_target_properties(soccore PROPERTIES VERSION ${PROJECT_VERSION}
  SOVERSION ${PROJECT_VERSION_MAJOR}.${PROJECT_VERSION_MINOR})
if(SOCCORE_INSTALL)
  include(cmake/Install.cmake)
endif()

if(SOCCORE_PYTHON)
  execute_process(COMMAND ${Python_EXECUTABLE} -m pybind11 --cmakedir
    OUTPUT_VARIABLE pybind11_hint OUTPUT_STRIP_TRAILING_WHITESPACE)
  find_package(pybind11 CONFIG REQUIRED HINTS ${pybind11_hint})
  pybind11_add_module(_core NO_EXTRAS)
  soccore_add_folder(_core cpp/bindings)
  target_include_directories(_core PRIVATE cpp/src)
  target_compile_options(_core PRIVATE -O1)
  target_link_libraries(_core PRIVATE soccore)
  target_link_options(_core PRIVATE $<$<PLATFORM_ID:Linux>:LINKER:--exclude-libs,ALL>)
  install(TARGETS _core DESTINATION .)
endif()

if(SOCCORE_TESTS)
  enable_testing()
  add_executable(soccore_tests)
  if(SKBUILD)
    # A wheel does not wait for the tests; `make test` builds them in the same folder.
    set_target_properties(soccore_tests PROPERTIES EXCLUDE_FROM_ALL ON)
  endif()
  soccore_add_folder(soccore_tests cpp/tests)
  target_include_directories(soccore_tests PRIVATE cpp/src)
  target_compile_options(soccore_tests PRIVATE -O0)
  target_link_libraries(soccore_tests PRIVATE soccore Threads::Threads)
  foreach(level ${levels})
    add_test(NAME ${level} COMMAND soccore_tests)
    set_tests_properties(${level} PROPERTIES ENVIRONMENT SOCCORE_KERNELS=${level})
  endforeach()
endif()
