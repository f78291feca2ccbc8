#include <cstdlib>
#include <stdexcept>
#include <string>

#include "kernels/kernels.hpp"
#include "kernels/pairs.hpp"
#include "kernels/rows.hpp"
#include "kernels/sparse.hpp"
#include "kernels/wide.hpp"

namespace soccore::detail {

extern const Kernels baseline_kernels;
extern const Kernels avx2_kernels;
extern const Kernels avx512_kernels;
extern const WideKernels baseline_wide_kernels;
extern const WideKernels avx2_wide_kernels;
extern const WideKernels avx512_wide_kernels;
extern const PairKernels baseline_pair_kernels;
extern const PairKernels avx2_pair_kernels;
extern const PairKernels avx512_pair_kernels;
extern const RowKernels baseline_row_kernels;
extern const RowKernels avx2_row_kernels;
extern const RowKernels avx512_row_kernels;
extern const SparseKernels baseline_sparse_kernels;
extern const SparseKernels avx2_sparse_kernels;
extern const SparseKernels avx512_sparse_kernels;

namespace {

const Kernels& choose_kernels() {
  const char* variable = std::getenv("SOCCORE_KERNELS");
  const std::string cap = variable != nullptr && *variable != 0 ? variable : "avx512";
  if (cap != "baseline" && cap != "avx2" && cap != "avx512") {
    throw std::invalid_argument("SOCCORE_KERNELS must be baseline, avx2 or avx512, got " + cap);
  }
#ifdef SOCCORE_X86_KERNELS
  if (cap == "avx512" && __builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512vl") &&
      __builtin_cpu_supports("avx512dq")) {
    return avx512_kernels;
  }
  if (cap != "baseline" && __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma")) {
    return avx2_kernels;
  }
#endif
  return baseline_kernels;
}

}  // namespace

const Kernels& kernels() {
  static const Kernels& chosen = choose_kernels();
  return chosen;
}

#ifdef SOCCORE_X86_KERNELS
#define SOCCORE_AT_LEVEL(table)                   \
  (&kernels() == &avx512_kernels ? avx512_##table \
   : &kernels() == &avx2_kernels ? avx2_##table   \
                                 : baseline_##table)
#else
#define SOCCORE_AT_LEVEL(table) baseline_##table
#endif

const WideKernels& wide_kernels() { return SOCCORE_AT_LEVEL(wide_kernels); }
const PairKernels& pair_kernels() { return SOCCORE_AT_LEVEL(pair_kernels); }
const RowKernels& row_kernels() { return SOCCORE_AT_LEVEL(row_kernels); }
const SparseKernels& sparse_kernels() { return SOCCORE_AT_LEVEL(sparse_kernels); }

}  // namespace soccore::detail
