// The iterate: its residuals, its scaling, and the move to the next one.
#include "conic/embedding.hpp"

namespace soccore::detail {
namespace {

constexpr int krylov_steps = 10;

/// After this many directions in a row that refinement cannot mend, the factors become precise.
constexpr int most_rough_steps = 3;
/// They do not while the error is within this many times the allowed one, and so still a small
/// share of the residuals.
constexpr double tolerable_error = 5;
/// A direction is not mended if it keeps less than this share of its step: the correctors were
/// aimed from its errors.
constexpr double kept_reach = 0.9;

/// The shifts of a scaled P that are tried.
constexpr double least_shift = 1e-12;
constexpr double most_shift = 1e-2;
constexpr double shift_growth = 2;

void raise(double& bound, double value) { bound = std::max(bound, std::abs(value)); }

}  // namespace

void HalfSummary::operator+=(const HalfSummary& other) {
  using H = HalfSummary;
  for (const auto size : {&H::residual, &H::user_residual, &H::terms, &H::user_terms,
                          &H::homogeneous, &H::curvature, &H::drift, &H::largest}) {
    raise(this->*size, other.*size);
  }
  for (const auto total :
       {&H::sum, &H::squares, &H::slack_squares, &H::linear, &H::quadratic, &H::overlap}) {
    this->*total += other.*total;
  }
}

void Embedding::analyse() {
  using Kind = methods::InteriorPoint::LinearSolver;
  const Kind kind = settings_.linear_solver;
  n_ = problem_.A.cols;
  m_ = problem_.A.rows;
  system_.analyse(problem_.P, problem_.A, cones_,
                  kind == Kind::automatic ? KktKind::automatic
                  : kind == Kind::dense   ? KktKind::dense
                                          : KktKind::sparse);
  slices_.assign(cones_, parts_for(m_, 20000));
  for (Vector* v : {&point, &last_point_, &residual_, &response_}) v->resize(n_ + m_);
  for (Vector* v : {&main_.d, &trial_.d, &error_}) v->resize(n_ + m_ + 1);
  for (Vector* v : {&lambda_, &main_.ds, &main_.dz, &main_.quotient, &trial_.ds, &trial_.dz,
                    &trial_.quotient, &s_}) {
    v->resize(m_);
  }
  last_s_.setZero(m_);
  last_residual_.setZero(n_ + m_);
  curvature_.setZero(n_);
  groups_.assign(cones_, slices_);
  triples_.resize(cones_.nonsymmetric());
  H_.set_identity(cones_);
  krylov_.resize(n_ + m_ + 1, krylov_steps);
}

bool Embedding::set_precise(bool precise) {
  regularisation_ = 1;
  rough_steps_ = 0;
  shift_ = 0;
  return system_.set_precise(precise);
}

Pairs Embedding::pairs(const ConeSlice& slice) {
  Pairs pairs = groups_.pairs(slice);
  pairs.s = s_.data();
  pairs.z = point.data() + n_;
  pairs.lambda = lambda_.data();
  pairs.axes = H_.rows.data();
  pairs.blocks = H_.blocks.data();
  return pairs;
}

/// The residuals should be `expected` times the last ones.
void Embedding::evaluate(double expected) {
  system_.multiply_constraints(point.data(), residual_.data());
  if (problem_.P.entries() > 0) problem_.P.multiply(point.data(), curvature_.data());
  const int parts = slices_.parts();
  const auto summarise = [&](bool is_x, int size, const Vector& extra, const Vector& constant) {
    return parallel_sum(parts, [&](int part) {
      const Share share(size, part, parts);
      const int at = share.first + (is_x ? 0 : n_);
      return pair_kernels().summarise(
          {is_x, share.size(), point.data() + at, extra.data() + share.first,
           constant.data() + share.first, problem_.residual_unit.data() + at,
           last_residual_.data() + at, expected, residual_.data() + at});
    });
  };
  now.x = summarise(true, n_, curvature_, problem_.c);
  now.z = summarise(false, m_, s_, problem_.b);
  now.mu = now.gap() / (barrier_degree(cones_) + 1);
}

/// Static terms would spoil ill-conditioned systems that factor well without them, so they are
/// tiny. The floors act only on the pivots of free variables and equalities that need them, and
/// precise factors need none.
KktTerms Embedding::terms(double balance) const {
  KktTerms chosen;
  chosen.primal_regularisation = regularisation_ * 1e-14;
  chosen.dual_regularisation = regularisation_ * 1e-14;
  if (system_.is_precise()) {
    chosen.indefinite = problem_.P.entries() > 0;
  } else {
    chosen.primal_floor = regularisation_ * 1e-10;
    chosen.dual_floor = regularisation_ * 1e-7;
    chosen.relative_regularisation = regularisation_ * 1e-15;
  }
  chosen.balance = balance;
  chosen.same_matrix = matrix_known_;
  return chosen;
}

void Embedding::factor() {
  slices_.each([&](const ConeSlice& slice) {
    pair_kernels().scale(pairs(slice));
    factor_triples(slice);
  });
  const double primal = std::max(now.x.squares, now.z.slack_squares);
  const double balance = std::sqrt((now.z.squares + 1e-60) / (primal + 1e-60));
  KktTerms chosen = terms(m_ > 0 ? std::clamp(balance, 1e-12, 1e12) : 1);
  KktReport report = system_.factor(H_, chosen);
  matrix_known_ = true;
  // A P that is semidefinite only to the rounding of its entries may curve down where x is free.
  // Newton's step would then climb to a saddle, so the least shift that mends that is added.
  for (double shift = std::max(shift_ / (shift_growth * shift_growth), least_shift);
       chosen.indefinite && report.extra_negative > 0 && shift < most_shift;
       shift *= shift_growth) {
    shift_ = chosen.shift = shift;
    report = system_.factor(H_, chosen);
  }
  replaced_ = report.replaced;
}

/// An error in a direction lands in the next residuals. It is harmless while it is small beside the
/// present ones, or too small to show in the duality gap.
double Embedding::allowed_error(const HalfSummary& half) const {
  // Without a solution the gap grows, and then excuses nothing.
  const double gap = std::min(now.z.quadratic + 1e-12, 1.0);
  const double rounding = 1e-16 * std::max(now.x.largest, now.z.largest);
  // Refinement cannot see an error under the rounding of the residual's own terms.
  const double unseen = 1e-16 * (&half == &now.x ? now.z : now.x).largest;
  return std::max(0.03 * std::max({half.residual, 0.3 * gap / (half.sum + 1), rounding}), unseen) +
         1e-100;
}

void Embedding::move(double step) {
  const Direction& direction = main_;
  const double shrink = 1 / (1 + step * direction.d[n_ + m_]);
  before_ = now;
  point.swap(last_point_);
  s_.swap(last_s_);
  residual_.swap(last_residual_);
  parallel_for(slices_.parts(), [&](int part) {
    const Share share(n_ + m_, part, slices_.parts());
    kernels().combine(share.size(), 1, last_point_.data() + share.first, step * shrink,
                      direction.d.data() + share.first, point.data() + share.first);
  });
  slices_.each([&](const ConeSlice& slice) {
    pair_kernels().move(pairs(slice), last_s_.data(), direction.ds.data(), step, shrink);
    move_triples(slice, step, shrink);
  });
  now.kappa *= (1 + step * direction.dkappa) * shrink;
  contraction_ = 1 - step * direction.eta;
  evaluate(contraction_ * shrink);
}

void Embedding::undo() {
  point.swap(last_point_);
  s_.swap(last_s_);
  residual_.swap(last_residual_);
  now = before_;
}

/// Where W is ill-conditioned, rounding in ds leaves the primal residual above what is expected.
/// Most of that lies along directions in which s is far from the boundary, so s can take it up.
void Embedding::absorb(double expected) {
  if ((cones_.soc.empty() && triples_.empty()) ||
      now.z.drift <= 0.1 * expected * before_.z.residual)
    return;
  slices_.each([&](const ConeSlice& slice) {
    for_each_soc(cones_, slice, [&](int, int at, int size) {
      double* s = &s_[at];
      double* drift = &error_[at];
      for (int i = 0; i < size; ++i)
        drift[i] = residual_[n_ + at + i] - expected * last_residual_[n_ + at + i];
      const double norm = H_.set_axis(at, s, size);
      const double* axis = &H_.rows[at];
      const double along = tail_dot(axis, drift, size);
      const double across = std::sqrt(std::max(tail_dot(drift, drift, size) - along * along, 0.0));
      const auto share = [](double room, double wanted) {
        return std::min(1.0, 0.05 * room / (std::abs(wanted) + 1e-300));
      };
      const double upper = s[0] + norm;
      const double lower = std::max(s[0] - norm, 0.0);
      const BlockSpectrum shares{share(upper, drift[0] + along), share(lower, drift[0] - along),
                                 share(std::sqrt(upper * lower), across)};
      apply_block(shares, axis, drift, size, drift);
      for (int i = 0; i < size; ++i) s[i] -= drift[i];
      keep_inside(s, size);
    });
    absorb_triples(slice, expected);
  });
  evaluate(expected);
}

double Embedding::choose_step() const {
  // Near the end the affine step is almost exact, and a fixed fraction would limit the rate.
  const double fraction =
      std::max(settings_.step_fraction, 1 - std::max(1e-4, 0.1 * (1 - affine_step_)));
  // A short step is blocked by a poorly centred pair, which needs more room for the next one.
  return std::min(1.0, fraction * main_.reach * (main_.reach < 0.6 ? 0.95 : 1));
}

double Embedding::advance() {
  find_direction();
  const auto shrink = [&](double step) { return 1 / (1 + step * main_.d[n_ + m_]); };
  double step = keep_triples_centred(choose_step());
  if (first_error_ < 0.2 && step > 0.05) {
    // The next residuals show the direction's error for free, so the step is tried first.
    const double x_unit = allowed_error(now.x);
    const double z_unit = allowed_error(now.z);
    move(step);
    first_error_ = std::max(now.x.drift / x_unit, now.z.drift / z_unit) / (step * shrink(step));
    if (first_error_ <= 1) return step;
    undo();
  }
  // Refinement fails either from rounding, which shows as replaced pivots and asks for more
  // regularisation, or from the regularisation itself.
  for (int attempt = 0;; ++attempt) {
    const double promised = std::min(main_.reach, 1.0);
    refine(main_);
    rough_steps_ =
        remaining_error_ <= 1 && main_.reach >= kept_reach * promised ? 0 : rough_steps_ + 1;
    if (rough_steps_ == 0) break;
    const bool serves = remaining_error_ <= tolerable_error && main_.reach >= kept_reach * promised;
    if (rough_steps_ >= most_rough_steps && !serves && !system_.is_precise() && set_precise(true)) {
      attempt = 0;
      find_direction();
      continue;
    }
    const bool useless = !(remaining_error_ <= 30);
    const double change = useless ? 100 : 10;
    const double last = regularisation_;
    regularisation_ = std::clamp(replaced_ > 0 ? last * change : last / change, 1e-6, 1e4);
    if (!useless || regularisation_ == last || attempt == 2) break;
    find_direction();
  }
  step = keep_triples_centred(choose_step());
  if (!(step > 0)) return 0;
  move(step);
  absorb(contraction_ * shrink(step));
  return step;
}

const Vector& Embedding::extrapolate() {
  factor();
  predict();
  refine(main_);
  response_ = point + 2 / (1 + 2 * main_.d[n_ + m_]) * main_.d.head(n_ + m_);
  return response_;
}

}  // namespace soccore::detail
