// Units for variables whose sizes are many powers of ten apart.
#pragma once

#include "nonlinear/model.hpp"

namespace soccore::detail {

/// Whether the columns of the derivatives at a point differ enough in size for a closer look.
bool has_uneven_columns(const ModelPoint& point);

/// Gives the model units in which its variables have about equal influence near `start`, which
/// lies within the bounds. Leaves it without any where the user's own will do.
void choose_units(Model& model, const Vector& start);

}  // namespace soccore::detail
