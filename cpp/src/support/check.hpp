// Argument checks that throw std::invalid_argument with the argument's name.
#pragma once

#include <stdexcept>
#include <string>

#include "soccore/types.hpp"

namespace soccore::detail {

/// The pieces of a message, joined.
inline void append(std::string& text, std::string_view piece) { text += piece; }
void append(std::string& text, double number);
template <class... Pieces>
std::string join(const Pieces&... pieces) {
  std::string text;
  (append(text, pieces), ...);
  return text;
}

/// Builds its message on failure only, so that a passing check allocates nothing.
template <class... Pieces>
void require(bool condition, const Pieces&... pieces) {
  if (!condition) throw std::invalid_argument(join(pieces...));
}

void require_size(const char* name, const Vector& v, Eigen::Index size);
void require_shape(const char* name, Eigen::Index rows, Eigen::Index cols,
                   Eigen::Index expected_rows, Eigen::Index expected_cols);
void require_finite(const char* name, const Vector& v);
void require_finite(const char* name, const Matrix& matrix);
void require_finite(const char* name, const SparseMatrix& matrix);

}  // namespace soccore::detail
