// The vector and matrix types of the interface.
#pragma once

#include <Eigen/Core>
#include <Eigen/SparseCore>
#include <limits>
#include <variant>

static_assert(EIGEN_MAX_ALIGN_BYTES == 64,
              "soccore needs EIGEN_MAX_ALIGN_BYTES=64 in every file that shares Eigen objects with "
              "it; linking the CMake target soccore::soccore sets it");

namespace soccore {

using Vector = Eigen::VectorXd;
using Matrix = Eigen::MatrixXd;
using SparseMatrix = Eigen::SparseMatrix<double>;

/// A dense or a sparse matrix, whichever the caller has.
using AnyMatrix = std::variant<Matrix, SparseMatrix>;

inline constexpr double infinity = std::numeric_limits<double>::infinity();

/// The library's version, such as "0.1.0".
const char* version();

/// The dense kernels in use: "baseline", "avx2" or "avx512".
const char* kernel_level();

}  // namespace soccore
