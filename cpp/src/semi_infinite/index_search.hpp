// The search over t for one ForAll: a grid, refinement of its local minima, and a finer check.
#pragma once

#include <deque>

#include "semi_infinite/refine.hpp"

namespace soccore::detail::semi_infinite {

/// What a search found at one x.
struct Survey {
  const Grid* grid = nullptr;
  Vector margins;                     ///< On that grid.
  std::vector<Minimiser> minimisers;  ///< The lowest first.
  double scale = 0;                   ///< The largest term on the grid.
  double accuracy = 0;                ///< Of the minimisers' margins.

  double violation() const { return minimisers.empty() ? 0 : std::max(-minimisers[0].margin, 0.0); }
};

class IndexSearch {
 public:
  /// Throws std::invalid_argument when it finds no point of the index set.
  IndexSearch(const ForAll& constraint, int index, const Vector& lower, const Vector& upper,
              double tol);
  IndexSearch(const IndexSearch&) = delete;
  IndexSearch& operator=(const IndexSearch&) = delete;

  Sampler& sampler() { return sampler_; }
  /// That of the grid in use.
  const Lattice& lattice() const { return grids_[level_].lattice(); }
  /// The seeds, and a grid of at least so many points along each axis and in all.
  Points initial_points(int per_axis, double total);

  /// `hints` are guesses at the minimisers, the better ones first. Throws Undefined.
  Survey survey(const Argument& at, const Points& hints = {});
  /// Adds the minimisers that a finer grid shows. If one is the most violated, it returns false,
  /// and later surveys use that grid.
  bool check(const Argument& at, Survey& survey);

 private:
  Grid& finer_grid();
  Points inside(const Points& points);
  std::vector<int> minima_of(const Grid& grid, const Vector& margins, Survey& survey) const;
  Points beside_steep_dips(const Survey& survey);
  void cover(const Argument& at, const Grid& grid, const Vector& margins,
             const std::vector<int>& minima, Survey& survey);
  void descend(const Argument& at, const Lattice& lattice, const Points& starts, Survey& survey);

  Sampler sampler_;
  double relative_accuracy_;
  Points seeds_;
  std::deque<Grid> grids_;  ///< Ever finer.
  size_t level_ = 0;
};

}  // namespace soccore::detail::semi_infinite
