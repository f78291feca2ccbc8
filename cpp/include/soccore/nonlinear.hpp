// The methods for nonlinear cone programs.
#pragma once

#include <variant>

#include "soccore/nonlinear_problem.hpp"
#include "soccore/options.hpp"

namespace soccore {
namespace methods {

/// Yamashita and Yabe's primal-dual interior-point method, SOCPIP with SOCPLS.
struct NonlinearInteriorPoint {
  static NonlinearInteriorPoint published();
  void validate() const;
};

/// Yasuda's Sl1QP method with a Euclidean trust region, Algorithm 1.
struct Sl1qp {
  static Sl1qp published();
  void validate() const;
};

}  // namespace methods

using NonlinearMethod =
    std::variant<methods::Auto, methods::NonlinearInteriorPoint, methods::Sl1qp>;

Result solve(const NonlinearProblem& problem, const NonlinearMethod& method = {},
             const Options& options = {});

}  // namespace soccore
