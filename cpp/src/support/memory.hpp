// A clear refusal of work that cannot fit, before any of it is allocated.
#pragma once

#include <cstddef>

namespace soccore::detail {

/// Throws std::length_error, naming `what`, if this many doubles exceed the machine's memory, the
/// process's limit on it, or what 32-bit indices reach. `too_large` refuses in any case.
void require_storage(const char* what, double doubles, bool too_large = false);

/// Asks for huge pages under memory that is not yet touched. They make first touches, and scattered
/// reads of a large factor, much cheaper. It does nothing where the system has none.
void prefer_huge_pages(void* data, size_t bytes);

}  // namespace soccore::detail
