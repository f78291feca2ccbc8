#include "semi_infinite/index_search.hpp"

#include <numeric>

#include "support/check.hpp"

namespace soccore::detail::semi_infinite {
namespace {

constexpr size_t grid_levels = 3;
/// The finer grid has about this many entries of A(t), when that is more than it needs anyway.
constexpr double check_entries = 1.5e5;
constexpr double check_points = 32768;

int free_axes(const Box& box) { return static_cast<int>(Lattice(box, 2).axes.size()); }

int points_along_axis(double total, int dimension) {
  const double bounded = std::min<double>(total, max_grid_points);
  return static_cast<int>(std::ceil(std::pow(bounded, 1.0 / std::max(dimension, 1)) - 1e-9));
}

/// A margin has about as many minimisers as there are variables, and each needs several cells.
int default_grid(int dimension, int variables) {
  if (dimension <= 1) return points_along_axis(std::max(201.0, 12.0 * variables + 1), 1);
  const double total = dimension == 2 ? std::max(31.0 * 31, 50.0 * variables)
                                      : std::max(13.0 * 13 * 13, 100.0 * variables);
  return points_along_axis(total, dimension);
}

}  // namespace

IndexSearch::IndexSearch(const ForAll& constraint, int index, const Vector& lower,
                         const Vector& upper, double tol)
    : sampler_(constraint, index, lower, upper),
      relative_accuracy_(std::clamp(1e-5 * tol, 2e-15, 1e-11)) {
  const Box& box = constraint.over;
  Points seeds(box.seeds.size() > 0 ? box.seeds.rows() : 0, Point{});
  for (size_t k = 0; k < seeds.size(); ++k) {
    std::copy_n(&box.seeds(static_cast<Eigen::Index>(k), 0), box.seeds.cols(), seeds[k].data());
  }
  seeds_ = inside(seeds);
  require(seeds_.size() == seeds.size(), "constraints[", index, "]: where(t) < 0 at a seed");
  grids_.emplace_back(sampler_,
                      box.grid > 0 ? box.grid : default_grid(free_axes(box), sampler_.variables()));
  if (!seeds_.empty() || !grids_[0].points().empty()) return;
  require(!finer_grid().points().empty(), "constraints[", index,
          "]: no point of the box was found with where(t) >= 0. If there is one, give it as a "
          "seed, or raise the Box's grid");
  level_ = 1;
}

Points IndexSearch::inside(const Points& points) {
  const Batch where = sampler_.where(points);
  Points kept;
  for (size_t k = 0; k < points.size(); ++k) {
    if (depth_of(where, k) >= 0) kept.push_back(points[k]);
  }
  return kept;
}

Grid& IndexSearch::finer_grid() {
  if (level_ + 1 < grids_.size()) return grids_[level_ + 1];
  const int dimension = static_cast<int>(lattice().axes.size());
  if (dimension == 0 || grids_.size() == grid_levels) return grids_.back();
  const int cells = lattice().counts[lattice().axes[0]] - 1;
  const double entries = 1.0 * std::max(sampler_.size(), 1) * sampler_.variables();
  int finer =
      std::max(cells * (dimension == 1 ? 4 : 2),
               points_along_axis(std::min(check_entries / entries, check_points), dimension));
  // Grids without a common node cannot both be fooled by one periodic margin.
  while (std::gcd(finer, cells) > 1) ++finer;
  if (level_ > 0 && std::pow(finer, dimension) > 4.0 * max_grid_points) return grids_.back();
  return grids_.emplace_back(sampler_, finer + 1);
}

Points IndexSearch::initial_points(int per_axis, double total) {
  const int dimension = free_axes(sampler_.box());
  const int most = points_along_axis(max_grid_points, dimension);
  const int count = std::clamp(per_axis, points_along_axis(total, dimension), most);
  Points points = seeds_;
  if (count == 0) return points;
  const Grid grid(sampler_, count);
  for (const Point& t : grid.points()) {
    if (std::find(seeds_.begin(), seeds_.end(), t) == seeds_.end()) points.push_back(t);
  }
  return points;
}

void IndexSearch::descend(const Argument& at, const Lattice& lattice, const Points& starts,
                          Survey& survey) {
  if (starts.empty()) return;
  std::vector<Minimiser> all = std::move(survey.minimisers);
  for (Minimiser& found : refine(sampler_, lattice, at, starts, survey.accuracy)) {
    // Later differences go by the lattice in use, which may be a coarser one.
    if (!lattice.axes.empty()) {
      found.spacing *= lattice.cell[lattice.axes[0]] / this->lattice().cell[lattice.axes[0]];
    }
    all.push_back(std::move(found));
  }
  std::stable_sort(all.begin(), all.end(), [](auto& a, auto& b) { return a.margin < b.margin; });
  survey.minimisers.clear();
  for (Minimiser& each : all) {
    const auto same = [&](const Minimiser& kept) {
      return lattice.distance(kept.t, each.t) < 0.05;
    };
    if (std::none_of(survey.minimisers.begin(), survey.minimisers.end(), same)) {
      survey.minimisers.push_back(std::move(each));
    }
  }
}

/// Descends from each of the grid's minima that has no lower minimiser beside it yet.
void IndexSearch::cover(const Argument& at, const Grid& grid, const Vector& margins,
                        const std::vector<int>& minima, Survey& survey) {
  Points starts;
  for (const int slot : minima) {
    const Point& t = grid.points()[slot];
    const auto covers = [&](const Minimiser& known) {
      return known.margin <= margins[slot] + local_accuracy(survey.accuracy, known.terms) &&
             grid.lattice().distance(known.t, t) <= 1;
    };
    if (std::none_of(survey.minimisers.begin(), survey.minimisers.end(), covers)) {
      starts.push_back(t);
    }
  }
  descend(at, grid.lattice(), starts, survey);
}

/// Minima at every few points are rounding noise, as far as a coarser accuracy removes them.
std::vector<int> IndexSearch::minima_of(const Grid& grid, const Vector& margins,
                                        Survey& survey) const {
  std::vector<int> minima = grid.minima(margins, survey.accuracy);
  const size_t many = 20 + grid.points().size() / 16;
  const double coarsest = 1e3 * relative_accuracy_ * (1 + survey.scale);
  if (minima.size() > many && coarsest > survey.accuracy) {
    std::vector<int> fewer = grid.minima(margins, coarsest);
    if (2 * fewer.size() < minima.size()) {
      minima = std::move(fewer);
      survey.accuracy = coarsest;
    }
  }
  minima.resize(std::min<size_t>(minima.size(), 4000 + 4 * sampler_.variables()));
  return minima;
}

Survey IndexSearch::survey(const Argument& at, const Points& hints) {
  Grid& grid = grids_[level_];
  Survey survey;
  survey.grid = &grid;
  survey.margins = grid.margins(at, survey.scale);
  survey.accuracy = std::max(relative_accuracy_ * survey.scale, grid.rounding(at.x));
  const Points usable = inside(hints);
  Points starts = seeds_;
  std::vector<int> replaced;
  for (const int slot : minima_of(grid, survey.margins, survey)) {
    const Point& t = grid.points()[slot];
    const auto hint = std::find_if(usable.begin(), usable.end(), [&](const Point& guess) {
      return lattice().distance(guess, t) <= 0.75;
    });
    starts.push_back(hint == usable.end() ? t : *hint);
    if (hint != usable.end()) replaced.push_back(slot);
  }
  descend(at, lattice(), starts, survey);
  cover(at, grid, survey.margins, replaced, survey);
  return survey;
}

/// A dip whose walls are far higher than its terms can hide a deeper one within the same cell.
Points IndexSearch::beside_steep_dips(const Survey& survey) {
  Points found;
  for (const Minimiser& each : survey.minimisers) {
    if (survey.scale < 1e4 * (1 + each.terms) || found.size() > 2000) continue;
    for (const int axis : lattice().axes) {
      for (int rung = 0; rung < 40; ++rung) {
        Point t = each.t;
        t[axis] += lattice().cell[axis] * std::pow(-0.75, rung);
        if (t[axis] >= sampler_.box().lower[axis] && t[axis] <= sampler_.box().upper[axis])
          found.push_back(t);
      }
    }
  }
  return found.empty() ? found : inside(found);
}

bool IndexSearch::check(const Argument& at, Survey& survey) {
  Grid& grid = finer_grid();
  if (&grid == survey.grid) return true;
  const double before = survey.violation();
  double scale = 0;
  const Vector margins = grid.margins(at, scale);
  cover(at, grid, margins, minima_of(grid, margins, survey), survey);
  descend(at, grid.lattice(), beside_steep_dips(survey), survey);
  if (survey.violation() <= before + 100 * survey.accuracy) return true;
  if (level_ + 1 < grids_.size()) {
    const int axis = lattice().axes[0];
    const double ratio = lattice().cell[axis] / grid.lattice().cell[axis];
    for (Minimiser& each : survey.minimisers) {
      each.spacing = std::min(each.spacing * ratio, Cross::widest);
    }
    ++level_;
  }
  return false;
}

}  // namespace soccore::detail::semi_infinite
