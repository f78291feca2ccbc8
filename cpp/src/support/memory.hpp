// A clear refusal of work that cannot fit, before any of it is allocated.
#pragma once

namespace soccore::detail {

/// Throws std::length_error, naming `what`, if this many doubles exceed the machine's memory, the
/// process's limit on it, or what 32-bit indices reach. `too_large` refuses in any case.
void require_storage(const char* what, double doubles, bool too_large = false);

}  // namespace soccore::detail
