// One way of factoring the Newton system of kkt_system.hpp.
#pragma once

#include <memory>

#include "cones/cone_operator.hpp"
#include "kernels/kernels.hpp"
#include "linalg/row_matrix.hpp"

namespace soccore::detail {

struct KktData {
  const RowMatrix& P;
  const RowMatrix& A;
  const Cones& cones;
};

class KktBackend {
 public:
  virtual ~KktBackend() = default;

  /// Factors with `shift` added to P. H is regularised already, and lives until the next call.
  /// In the counts returned, `negative` leaves out the pivots that belong to the constraints.
  virtual Pivots factor(const ConeOperator& H, double shift, Pivots rule) = 0;
  /// Solves in place; `second` may be null.
  virtual void solve(double* first, double* second) = 0;

  const char* name = "";
  double entries = 0;
  double flops = 0;
};

/// Cones up to this size are handled as dense blocks, and larger ones as diagonal plus low rank.
inline constexpr int small_cone = 6;

/// A sparse LDLᵀ of the whole system, less the cones that are cheap to eliminate by hand.
std::unique_ptr<KktBackend> make_sparse_backend(const KktData& data);

/// Eliminates every cone, which leaves a dense matrix in x and the equalities.
std::unique_ptr<KktBackend> make_dense_backend(const KktData& data);
/// The numbers that it would store and multiply.
double dense_backend_entries(const KktData& data);

}  // namespace soccore::detail
