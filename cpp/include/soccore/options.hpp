// The options that every method shares.
#pragma once

#include <functional>
#include <optional>
#include <string_view>
#include <utility>

#include "soccore/result.hpp"

namespace soccore {

/// A starting point: a vector x, or an earlier Result with its duals. Empty vectors are not given.
struct Start {
  Vector x;
  Vector s;
  Vector z;
  Vector y;
  Vector bound_duals;

  Start() = default;
  Start(Vector point) : x(std::move(point)) {}
  Start(const Result& result)
      : x(result.x), s(result.s), z(result.z), y(result.y), bound_duals(result.bound_duals) {}
};

struct Options {
  Start start;
  double tol = 1e-8;
  std::optional<int> max_iter;  ///< Each method has its own default.
  double time_limit = infinity;
  int threads = 0;  ///< 0 lets the solver choose.
  bool verbose = false;
  /// Runs once an iteration; returning true stops the solve.
  std::function<bool(const Iteration&)> callback;
  /// Takes the lines of a verbose solve instead of standard output.
  std::function<void(std::string_view)> log;
  /// Runs about ten times a second, also inside a factorisation. It may throw to abandon the solve.
  std::function<void()> interrupt;

  /// Throws std::invalid_argument, naming the option.
  void validate() const;
};

namespace methods {

/// Picks a method, and falls back on another when the first one stalls.
struct Auto {};

}  // namespace methods
}  // namespace soccore
