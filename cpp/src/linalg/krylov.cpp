#include "linalg/krylov.hpp"

#include <algorithm>

#include "kernels/kernels.hpp"
#include "support/parallel.hpp"

namespace soccore::detail {
namespace {

struct KrylovSums {
  double overlaps[Krylov::most_steps + 1] = {};
  double squares = 0, along = 0, residual = 0, largest = 0;

  void operator+=(const KrylovSums& other) {
    for (int j = 0; j <= Krylov::most_steps; ++j) overlaps[j] += other.overlaps[j];
    squares += other.squares;
    along += other.along;
    residual += other.residual;
    largest = std::max(largest, other.largest);
  }
};

/// Calls visit(first, count, sums) on pieces that stay in the cache from one kernel to the next.
template <class Visit>
KrylovSums sweep(Eigen::Index size, const Visit& visit) {
  constexpr int piece = 2048;
  const int parts = parts_for(size, 30000);
  return parallel_sum(parts, [&](int part) {
    const Share share(size, part, parts);
    KrylovSums sums;
    for (int first = share.first; first < share.end; first += piece) {
      visit(first, std::min(piece, share.end - first), sums);
    }
    return sums;
  });
}

}  // namespace

void Krylov::resize(Eigen::Index size, int steps) {
  corrections_.resize(size, std::min(steps, most_steps));
  images_.resize(size, corrections_.cols());
}

bool Krylov::reduce(int k, Vector& r) {
  const Kernels& dense = kernels();
  const long size = r.size();
  const double* earlier = images_.data();
  double* image = images_.col(k).data();
  double fresh = 0;
  if (k > 0) {
    const KrylovSums found = sweep(size, [&](int at, int count, KrylovSums& sums) {
      dense.gemv_transposed(count, k + 1, 1, earlier + at, size, image + at, sums.overlaps);
    });
    for (int j = 0; j < k; ++j) mixing_[k][j] = found.overlaps[j] / squares_[j];
    fresh = found.overlaps[k];
  }
  const KrylovSums left = sweep(size, [&](int at, int count, KrylovSums& sums) {
    dense.gemv(count, k, -1, earlier + at, size, mixing_[k], image + at);
    sums.squares += dense.dot(count, image + at, image + at);
    sums.along += dense.dot(count, image + at, &r[at]);
    sums.residual += dense.dot(count, &r[at], &r[at]);
  });
  if (!(left.squares > 1e-20 * fresh && left.squares < infinity)) return false;
  squares_[k] = left.squares;
  lengths_[k] = left.along / left.squares;
  slow_steps_ = lengths_[k] * left.along < 0.2 * left.residual ? slow_steps_ + 1 : 0;
  largest_ = sweep(size, [&](int at, int count, KrylovSums& sums) {
               dense.axpy(count, -lengths_[k], image + at, &r[at]);
               sums.largest =
                   std::max(sums.largest, r.segment(at, count).lpNorm<Eigen::Infinity>());
             }).largest;
  return true;
}

void Krylov::combine(int count, Vector& x) {
  if (count == 0) return;
  for (int k = count - 1; k > 0; --k) {
    for (int j = 0; j < k; ++j) lengths_[j] -= mixing_[k][j] * lengths_[k];
  }
  sweep(x.size(), [&](int at, int rows, KrylovSums&) {
    kernels().gemv(rows, count, 1, corrections_.data() + at, x.size(), lengths_, &x[at]);
  });
}

}  // namespace soccore::detail
