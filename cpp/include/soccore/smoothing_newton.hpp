// Settings of the smoothing Newton method, which serves conic and complementarity problems.
#pragma once

namespace soccore::methods {

/// Tang, Dong, Fang and Sun (2015), Algorithm 3.1.
struct SmoothingNewton {};

}  // namespace soccore::methods
