// One way of factoring the Newton system of kkt_system.hpp.
#pragma once

#include <memory>

#include "cones/cone_operator.hpp"
#include "kernels/condensed.hpp"
#include "kernels/kernels.hpp"
#include "linalg/row_matrix.hpp"

namespace soccore::detail {

struct KktData {
  const RowMatrix& P;
  const RowMatrix& A;
  const Cones& cones;
  int parts;  ///< The shares in which threads go through vectors and rows.
};

class KktBackend {
 public:
  virtual ~KktBackend() = default;

  /// Factors with `shift` added to P. H is regularised already, and lives until the next call.
  /// In the counts returned, `negative` leaves out the pivots that belong to the constraints.
  virtual Pivots factor(const ConeOperator& H, double shift, Pivots rule) = 0;
  /// Says that the values of A may differ from those at the last factor().
  virtual void forget_values() {}
  /// Solves in place; `second` may be null.
  virtual void solve(double* first, double* second) = 0;

  const char* name = "";
  double entries = 0;
  double flops = 0;
};

/// A small cone with at most this many entries is eliminated by hand: enough for a bound on the
/// norm of differences.
constexpr int condensed_entries(int size) { return std::max(size + 2, 2 * size - 1); }
static_assert(condensed_entries(small_cone) == most_cone_terms);

constexpr int triangle(int size) { return size * (size + 1) / 2; }

/// A large cone's block as base·I + uuᵀ − vvᵀ, with u and v along its two eigenvectors. With two
/// more unknowns for u and v the system stays quasidefinite, as base·I − vvᵀ is positive definite.
class LowRankBlock {
 public:
  LowRankBlock(const BlockSpectrum& spectrum, const double* axis) : axis_(axis) {
    const double high = std::max(spectrum.upper, spectrum.lower);
    const double low = std::min(spectrum.upper, spectrum.lower);
    // `rest` lies between the other two in every operator that we factor, but for rounding.
    base = std::clamp(spectrum.rest, low, high);
    side_ = spectrum.upper >= spectrum.lower ? 1 : -1;
    u_ = std::sqrt(0.5 * (high - base));
    v_ = std::sqrt(0.5 * (base - low));
  }

  double u(int i) const { return i == 0 ? u_ : side_ * u_ * axis_[i]; }
  double v(int i) const { return i == 0 ? v_ : -side_ * v_ * axis_[i]; }
  double base;

 private:
  const double* axis_;
  double side_, u_, v_;
};

/// A sparse LDLᵀ of the whole system, less the cones that are cheap to eliminate by hand.
std::unique_ptr<KktBackend> make_sparse_backend(const KktData& data);

/// A sparse LDLᵀ of the whole system in twice the working precision.
std::unique_ptr<KktBackend> make_wide_backend(const KktData& data);

/// Eliminates every cone, which leaves a dense matrix in x and the equalities.
std::unique_ptr<KktBackend> make_dense_backend(const KktData& data);
/// The numbers that it would store and multiply.
double dense_backend_entries(const KktData& data);

/// Eliminates x, which leaves a dense matrix in the long rows. Returns null unless x falls into
/// small blocks that only those rows join, and they take at most `most_entries` as a dense matrix.
std::unique_ptr<KktBackend> make_bordered_backend(const KktData& data, double most_entries);

}  // namespace soccore::detail
