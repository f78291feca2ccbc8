// Near the central path, the tail of s∘z is as large as the root of μ. On it, the tail is zero.
#include "conic/embedding.hpp"

namespace soccore::detail {

bool Embedding::centre() {
  const double* z = point.data() + n_;
  double tail = 0;
  for_each_soc(problem_.cones, [&](int, int at, auto size) {
    jordan_product(&s_[at], z + at, size, &error_[at]);
    tail = std::max(tail, tail_norm(&error_[at], size));
  });
  if (tail <= std::max(now.z.quadratic, 1e-14)) return false;
  factor();
  predict();
  main_.reach = 0;  // which leaves out Mehrotra's second-order term
  aim(main_, 1);
  solve(main_);
  refine(main_);
  const double step = std::min(1.0, 0.8 * main_.reach);
  if (step > 0) move(step);
  return step > 0;
}

}  // namespace soccore::detail
