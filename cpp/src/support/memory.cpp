#include "support/memory.hpp"

#include <sys/mman.h>
#include <sys/resource.h>
#include <unistd.h>

#include <algorithm>
#include <climits>
#include <cmath>
#include <memory>

#include "support/check.hpp"

namespace soccore::detail {

void require_storage(const char* what, double doubles, bool too_large) {
  if (doubles < 1e6 && !too_large) return;
  double limit = static_cast<double>(sysconf(_SC_PHYS_PAGES)) * sysconf(_SC_PAGE_SIZE);
  if (rlimit cap{}; getrlimit(RLIMIT_AS, &cap) == 0 && cap.rlim_cur != RLIM_INFINITY) {
    limit = std::min(limit, static_cast<double>(cap.rlim_cur));
  }
  limit = std::min(limit, 8.0 * INT_MAX);
  if (8 * doubles <= limit && !too_large) return;
  const auto gigabytes = [](double bytes) { return std::ceil(bytes / 1e8) / 10; };
  throw std::length_error(join(what, " is too large: it needs at least ", gigabytes(8 * doubles),
                               " GB, and memory and 32-bit indices allow ", gigabytes(limit),
                               " GB"));
}

void prefer_huge_pages([[maybe_unused]] void* data, [[maybe_unused]] size_t bytes) {
#ifdef MADV_HUGEPAGE
  constexpr size_t page = size_t{2} << 20;
  if (std::align(page, page, data, bytes) != nullptr)
    madvise(data, bytes / page * page, MADV_HUGEPAGE);
#endif
}

}  // namespace soccore::detail
