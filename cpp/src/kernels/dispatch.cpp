#include <cstdlib>
#include <stdexcept>
#include <string>

#include "kernels/condensed.hpp"
#include "kernels/kernels.hpp"
#include "kernels/pairs.hpp"
#include "kernels/rows.hpp"
#include "kernels/sparse.hpp"
#include "kernels/wide.hpp"

namespace soccore::detail {

#define SOCCORE_DECLARE(Table, name) extern const Table baseline_##name, avx2_##name, avx512_##name
SOCCORE_DECLARE(Kernels, kernels);
SOCCORE_DECLARE(CondensedKernels, condensed_kernels);
SOCCORE_DECLARE(PairKernels, pair_kernels);
SOCCORE_DECLARE(RowKernels, row_kernels);
SOCCORE_DECLARE(SparseKernels, sparse_kernels);
SOCCORE_DECLARE(WideKernels, wide_kernels);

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

const CondensedKernels& condensed_kernels() { return SOCCORE_AT_LEVEL(condensed_kernels); }
const WideKernels& wide_kernels() { return SOCCORE_AT_LEVEL(wide_kernels); }
const PairKernels& pair_kernels() { return SOCCORE_AT_LEVEL(pair_kernels); }
const RowKernels& row_kernels() { return SOCCORE_AT_LEVEL(row_kernels); }
const SparseKernels& sparse_kernels() { return SOCCORE_AT_LEVEL(sparse_kernels); }

}  // namespace soccore::detail
