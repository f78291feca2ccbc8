#pragma once

#include "soccore/semi_infinite.hpp"

namespace soccore::detail::semi_infinite {

/// solve() for a problem that has been validated already.
SemiInfiniteResult solve_valid(const SemiInfiniteProblem& problem, const SemiInfiniteMethod& method,
                               const Options& options);

}  // namespace soccore::detail::semi_infinite
