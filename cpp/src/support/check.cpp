#include "support/check.hpp"

#include <cmath>
#include <cstdio>

namespace soccore::detail {
namespace {

const char* describe(double value) { return std::isnan(value) ? "NaN" : "infinite"; }

}  // namespace

void append(std::string& text, double number) {
  char buffer[32];
  std::snprintf(buffer, sizeof buffer, "%.14g", number);
  text += buffer;
}

void require_size(const char* name, const Vector& v, Eigen::Index size) {
  require(v.size() == size, name, " has shape (", v.size(), ",), expected (", size, ",)");
}

void require_shape(const char* name, Eigen::Index rows, Eigen::Index cols,
                   Eigen::Index expected_rows, Eigen::Index expected_cols) {
  require(rows == expected_rows && cols == expected_cols, name, " has shape (", rows, ", ", cols,
          "), expected (", expected_rows, ", ", expected_cols, ")");
}

void require_finite(const char* name, const Vector& v) {
  if (std::isfinite(v.sum())) return;
  for (Eigen::Index i = 0; i < v.size(); ++i) {
    if (!std::isfinite(v[i])) require(false, name, "[", i, "] is ", describe(v[i]));
  }
}

void require_finite(const char* name, const Matrix& matrix) {
  for (Eigen::Index j = 0; j < matrix.cols(); ++j) {
    for (Eigen::Index i = 0; i < matrix.rows(); ++i) {
      const double value = matrix(i, j);
      if (!std::isfinite(value)) require(false, name, "[", i, ", ", j, "] is ", describe(value));
    }
  }
}

void require_finite(const char* name, const SparseMatrix& matrix) {
  if (matrix.isCompressed() && std::isfinite(matrix.coeffs().sum())) return;
  for (Eigen::Index j = 0; j < matrix.cols(); ++j) {
    for (SparseMatrix::InnerIterator it(matrix, j); it; ++it) {
      if (std::isfinite(it.value())) continue;
      require(false, name, "[", it.row(), ", ", j, "] is ", describe(it.value()));
    }
  }
}

}  // namespace soccore::detail
