#include "friction/contacts.hpp"

#include <algorithm>
#include <cmath>

namespace soccore::detail {
namespace {

/// A contact's normal part, and its tangential part with a second entry of 0 in two dimensions.
struct Local {
  double normal, first, second;

  Local(const double* v, int dimension, double scale = 1)
      : normal(scale * v[0]), first(scale * v[1]), second(dimension == 3 ? scale * v[2] : 0) {}
  double tangent() const { return std::sqrt(first * first + second * second); }
  double largest() const { return std::max({std::abs(normal), std::abs(first), std::abs(second)}); }
  double squares() const { return normal * normal + first * first + second * second; }
};

/// r − Π(r − û), with û = u + (μ‖u_T‖, 0) and Π the projection on the friction cone.
Local friction_residual(const Local& r, Local u, double mu) {
  u.normal += mu * u.tangent();
  Local y = r;
  y.normal -= u.normal;
  y.first -= u.first;
  y.second -= u.second;
  const double length = y.tangent();
  if (length <= mu * y.normal && y.normal >= 0) return u;
  const double head = (y.normal + mu * length) / (1 + mu * mu);
  if (head <= 0) return r;
  const double shrink = mu * head / length;
  y.normal = r.normal - head;
  y.first = r.first - shrink * y.first;
  y.second = r.second - shrink * y.second;
  return y;
}

}  // namespace

Contacts::Contacts(const FrictionProblem& problem, Monitor& monitor, Result& result)
    : count(static_cast<int>(problem.mu.size())),
      dimension(problem.dimension()),
      mu(problem.mu),
      problem_(problem),
      monitor_(monitor),
      result_(result),
      best_point_(Vector::Zero(problem.q.size())) {
  gather_blocks();
  balance();
}

void Contacts::gather_blocks() {
  with_dimension(dimension, [&](auto d) {
    // Calls visit(block row, block column, place in the block, value), by block columns.
    const auto for_each_entry = [&](auto&& visit) {
      for (int j = 0; j < d * count; ++j) {
        for (SparseMatrix::InnerIterator it(problem_.W, j); it; ++it) {
          visit(it.index() / d, j / d, d * (j % d) + it.index() % d, it.value());
        }
      }
    };
    std::vector<int> seen(count, -1);
    start.assign(count + 1, 0);
    for_each_entry([&](int row, int col, int, double) {
      start[row + 1] += row != col && seen[row] != col;
      seen[row] = col;
    });
    for (int i = 0; i < count; ++i) start[i + 1] += start[i] + 1;
    column.resize(start[count]);
    blocks.assign(column.size() * d * d, 0);
    std::vector<int>& last = seen;
    for (int i = 0; i < count; ++i) column[last[i] = start[i]] = i;
    for_each_entry([&](int row, int col, int place, double value) {
      if (row != col && column[last[row]] != col) column[++last[row]] = col;
      blocks[size_t{d * d} * (row == col ? start[row] : last[row]) + place] += value;
    });
  });
}

void Contacts::balance() {
  const int d = dimension;
  const size_t area = static_cast<size_t>(d) * d;
  unit_.resize(long{d} * count);
  for (int i = 0; i < count; ++i) {
    double mean = 0;
    for (int l = 0; l < d; ++l) mean += std::abs(blocks[area * start[i] + l * (d + 1L)]) / d;
    unit_.segment(long{d} * i, d).setConstant(mean > 1e-200 ? 1 / std::sqrt(mean) : 1);
  }
  q = problem_.q.cwiseProduct(unit_);
  double approach = 0;
  for (int i = 0; i < count; ++i) {
    const Local velocity(&q[long{d} * i], d);
    approach = std::max(approach, 1e-6 * velocity.tangent() - velocity.normal);
    for (int k = start[i]; k < start[i + 1]; ++k) {
      const double scale = unit_[long{d} * i] * unit_[long{d} * column[k]];
      for (size_t l = 0; l < area; ++l) blocks[area * k + l] *= scale;
    }
  }
  size_ = approach > 1e-150 ? approach : 1;
  q /= size_;
  unit_ *= size_;
}

void Contacts::add_product(const Vector& r, Vector& u) const {
  with_dimension(dimension, [&](auto d) {
    for (int i = 0; i < count; ++i) add_row<d>(i, r.data(), &u[long{d} * i]);
  });
}

Contacts::Errors Contacts::measure(const Vector& r, const Vector& u) const {
  double natural = 0, squares = 0, balanced = 0, local = 0, penetration = 0, outside = 0;
  double r_size = 0, u_size = 0;
  for (int i = 0; i < count; ++i) {
    const long at = long{dimension} * i;
    const Local reaction(&r[at], dimension);
    const Local velocity(&u[at], dimension);
    const Local residual = friction_residual(reaction, velocity, mu[i]);
    natural = std::max(natural, residual.largest());
    squares += residual.squares();
    const double q_size = Local(&problem_.q[at], dimension).largest();
    local = std::max(local, residual.largest() / (1 + q_size));
    const Local scaled = friction_residual({&r[at], dimension, 1 / unit_[at]},
                                           {&u[at], dimension, unit_[at] / size_ / size_}, mu[i]);
    balanced = std::max(balanced, scaled.largest());
    penetration = std::max(penetration, -velocity.normal);
    outside = std::max({outside, -reaction.normal,
                        (reaction.tangent() - mu[i] * reaction.normal) / std::max(1.0, mu[i])});
    r_size = std::max(r_size, reaction.largest());
    u_size = std::max({u_size, velocity.largest(), q_size});
  }
  if (!std::isfinite(squares + r.sum() + u.sum())) return {};
  return {{penetration / (1 + u_size), outside / (1 + r_size),
           natural / (1 + std::max(r_size, u_size))},
          std::sqrt(squares) / (1 + problem_.q.norm()),
          balanced,
          local};
}

std::optional<Status> Contacts::record(const Vector& r, double step, double smoothing) {
  ++result_.evaluations;
  velocities_ = q;
  add_product(r, velocities_);
  velocities_.array() *= size_ * size_ / unit_.array();
  reactions_ = r.cwiseProduct(unit_);
  last_ = measure(reactions_, velocities_);
  const double tol = monitor_.tol();
  const auto rank = [tol](const Errors& errors) {
    return std::pair(errors.promise() > tol, std::max(errors.worst(), errors.balanced));
  };
  const bool finished = last_.worst() <= 0.9 * tol;
  if (finished || rank(last_) < rank(best_)) {
    best_ = last_;
    best_point_ = r;
  }
  const std::optional<Status> limit =
      monitor_.record(reactions_.dot(velocities_), last_.residuals, step, smoothing, &reactions_);
  return finished ? Status::solved : limit;
}

Status Contacts::conclude() {
  result_.x = best_point_.cwiseProduct(unit_);
  result_.s = problem_.q;
  for (int j = 0; j < problem_.W.cols(); ++j) {
    for (SparseMatrix::InnerIterator it(problem_.W, j); it; ++it) {
      result_.s[it.index()] += it.value() * result_.x[j];
    }
  }
  const Errors errors = measure(result_.x, result_.s);
  result_.objective = result_.x.dot(result_.s);
  result_.residuals = errors.residuals;
  return monitor_.stalled({0, 0, errors.promise()});
}

}  // namespace soccore::detail
