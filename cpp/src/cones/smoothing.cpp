#include "cones/smoothing.hpp"

namespace soccore::detail {
namespace {

/// Eigenvalues of the linearisation are kept above this, so that their ratios can be factored.
constexpr double least_slope = 1e-10;

/// g = (b²λ² + 4μ²)^½ at one eigenvalue λ of x − s, with g − |bλ| free of cancellation.
struct SmoothedRoot {
  double lambda, scaled, root, excess;

  SmoothedRoot(double eigenvalue, double b, double mu)
      : lambda(eigenvalue),
        scaled(b * eigenvalue),
        root(std::sqrt(scaled * scaled + 4 * mu * mu + 1e-300)),
        excess(4 * mu * mu / (root + std::abs(scaled))) {}

  double minus() const { return scaled > 0 ? excess : root - scaled; }
  double plus() const { return scaled < 0 ? excess : root + scaled; }
};

}  // namespace

void SmoothedRows::resize(const Cones& cones) {
  by_x.set_identity(cones);
  by_s.set_identity(cones);
  rhs.resize(cones.size());
}

void SmoothedRows::scale(const Cones& cones, double x_factor, double s_factor) {
  const auto multiply = [&](ConeOperator& H, double factor) {
    H.rows.head(cones.zero + cones.nonneg) *= factor;
    for (BlockSpectrum& block : H.blocks) {
      block = {factor * block.upper, factor * block.lower, factor * block.rest};
    }
  };
  multiply(by_x, x_factor);
  multiply(by_s, s_factor);
}

void SmoothedRows::ratio(const Cones& cones, ConeOperator& out) const {
  const int scalars = cones.zero + cones.nonneg;
  out.rows = by_x.rows;
  out.rows.head(scalars).array() /= by_s.rows.head(scalars).array();
  out.blocks.resize(by_x.blocks.size());
  for (size_t i = 0; i < out.blocks.size(); ++i) {
    const BlockSpectrum& x = by_x.blocks[i];
    const BlockSpectrum& s = by_s.blocks[i];
    out.blocks[i] = {x.upper / s.upper, x.lower / s.lower, x.rest / s.rest};
  }
}

void SmoothedRows::divide(const Cones& cones, double* v) const {
  for (int i = 0; i < cones.zero + cones.nonneg; ++i) v[i] /= by_s.rows[i];
  for_each_soc(cones, [&](int index, int offset, auto size) {
    apply_block(by_s.blocks[index].inverse(), &by_s.rows[offset], v + offset, size, v + offset);
  });
}

void SmoothingFunction::evaluate(const Cones& cones, double mu, const double* x, const double* s,
                                 double* out) const {
  const double shift = kappa * mu;
  const double b = 1 - shift;
  for (int i = 0; i < cones.zero; ++i) out[i] = s[i] + nu * mu * x[i];
  // φ = 2κμ(x + s) + 2b·(the natural residual) − (the roots' excess). In this form a huge s does
  // not swallow a small x.
  for (int i = cones.zero; i < cones.zero + cones.nonneg; ++i) {
    const SmoothedRoot root(x[i] - s[i], b, mu);
    out[i] = 2 * shift * (x[i] + s[i]) + 2 * b * std::min(x[i], s[i]) - root.excess;
  }
  for_each_soc(cones, [&](int, int offset, auto size) {
    const double* xs = x + offset;
    const double* ss = s + offset;
    double* v = out + offset;
    for (int i = 0; i < size; ++i) v[i] = xs[i] - ss[i];
    const double norm = std::sqrt(tail_dot(v, v, size));
    const SmoothedRoot lower(v[0] - norm, b, mu);
    const SmoothedRoot upper(v[0] + norm, b, mu);
    // The natural residual is x − (x − s)₊ and also s − (s − x)₊; the smaller correction wins.
    const bool from_s = v[0] > 0;
    const double* base = from_s ? ss : xs;
    const double low = lower.excess + (from_s ? 2 * std::max(-lower.scaled, 0.0) : 0);
    const double high = upper.excess + (from_s ? 0 : 2 * std::max(upper.scaled, 0.0));
    const double along = norm > 0 ? 0.5 * (high - low) / norm : 0;
    v[0] = 2 * shift * (xs[0] + ss[0]) + 2 * b * base[0] - 0.5 * (low + high);
    for (int i = 1; i < size; ++i) {
      v[i] = 2 * shift * (xs[i] + ss[i]) + 2 * b * base[i] - along * v[i];
    }
  });
}

void SmoothingFunction::linearise(const Cones& cones, double mu, double mu_change, const double* x,
                                  const double* s, const double* value, double proximity,
                                  SmoothedRows& rows) const {
  const double shift = kappa * mu;
  const double b = 1 - shift;
  const auto slope = [&](double gap, double root) {
    return std::max(2 * shift + b * gap / root, least_slope);
  };
  const auto damped = [&](const SmoothedRoot& g) { return g.minus() + proximity * g.plus(); };
  const auto by_mu = [&](const SmoothedRoot& g) {
    return (4 * mu - kappa * g.scaled * g.lambda) / g.root;
  };
  const auto rhs = [&](int i, double root_by_mu) {
    return -value[i] - mu_change * (kappa * (x[i] + s[i]) - root_by_mu);
  };
  for (int i = 0; i < cones.zero; ++i) {
    rows.by_x.rows[i] = nu * mu + proximity;
    rows.by_s.rows[i] = 1;
    rows.rhs[i] = -value[i] - mu_change * nu * x[i];
  }
  for (int i = cones.zero; i < cones.zero + cones.nonneg; ++i) {
    const SmoothedRoot g(x[i] - s[i], b, mu);
    rows.by_s.rows[i] = slope(g.plus(), g.root);
    rows.by_x.rows[i] = slope(damped(g), g.root);
    rows.rhs[i] = rhs(i, by_mu(g));
  }
  for_each_soc(cones, [&](int index, int offset, auto size) {
    double* v = &rows.rhs[offset];
    for (int i = 0; i < size; ++i) v[i] = x[offset + i] - s[offset + i];
    const double norm = rows.by_x.set_axis(offset, v, size);
    const double* axis = &rows.by_x.rows[offset];
    std::copy_n(axis, int{size}, &rows.by_s.rows[offset]);
    const SmoothedRoot lower(v[0] - norm, b, mu);
    const SmoothedRoot upper(v[0] + norm, b, mu);
    const double roots = lower.root + upper.root;
    rows.by_x.blocks[index] = {slope(damped(upper), upper.root), slope(damped(lower), lower.root),
                               slope(damped(lower) + damped(upper), roots)};
    rows.by_s.blocks[index] = {slope(upper.plus(), upper.root), slope(lower.plus(), lower.root),
                               slope(lower.plus() + upper.plus(), roots)};
    const double low = by_mu(lower);
    const double high = by_mu(upper);
    v[0] = rhs(offset, 0.5 * (low + high));
    for (int i = 1; i < size; ++i) v[i] = rhs(offset + i, 0.5 * (high - low) * axis[i]);
  });
}

}  // namespace soccore::detail
