// Nonlinear cone programs, given by callbacks.
#pragma once

#include <functional>

#include "soccore/cones.hpp"

namespace soccore {

using ScalarFunction = std::function<double(const Vector&)>;
using VectorFunction = std::function<Vector(const Vector&)>;
/// A Jacobian, with one row per output.
using MatrixFunction = std::function<AnyMatrix(const Vector&)>;
/// The Hessian in x of L = f − zᵀg − yᵀh.
using HessianFunction = std::function<AnyMatrix(const Vector& x, const Vector& z, const Vector& y)>;

/// min f(x) subject to g(x) ∈ K, h(x) = 0 and lower ≤ x ≤ upper. Only n and f are required.
struct NonlinearProblem {
  int n = 0;
  ScalarFunction f;
  VectorFunction grad;
  VectorFunction g;
  MatrixFunction g_jac;
  Cones cones;
  VectorFunction h;
  MatrixFunction h_jac;
  HessianFunction hess;
  Vector lower;  ///< Empty, or n entries that may be −∞.
  Vector upper;  ///< Empty, or n entries that may be +∞.
  /// Empty, or where the Jacobian may be nonzero. It makes finite differences sparse and coloured.
  SparseMatrix g_sparsity;
  SparseMatrix h_sparsity;

  /// Throws std::invalid_argument, naming the member.
  void validate() const;
};

}  // namespace soccore
