#include "common.hpp"

namespace soccore::bindings {
namespace {

template <class Output>
auto unary(Output (*function)(const Vector&, const Cones&)) {
  return [function](py::handle v, py::handle cones) {
    return to_python(function(to_vector(v, "v"), to_cones(cones)));
  };
}

auto binary(Vector (*function)(const Vector&, const Vector&, const Cones&), const char* first,
            const char* second) {
  return [=](py::handle u, py::handle v, py::handle cones) {
    return to_python(function(to_vector(u, first), to_vector(v, second), to_cones(cones)));
  };
}

const Submodule algebra_submodule("algebra", [](py::module_& module) {
  module.def("project", unary(algebra::project));
  module.def("project_dual", unary(algebra::project_dual));
  module.def("projection_jacobian", unary(algebra::projection_jacobian));
  module.def("sqrt", unary(algebra::sqrt));
  module.def("inverse", unary(algebra::inverse));
  module.def("product", binary(algebra::product, "u", "v"));
  module.def("quadratic", binary(algebra::quadratic, "p", "v"));
  module.def("scaling_point", binary(algebra::scaling_point, "s", "z"));
  module.def("natural_residual", binary(algebra::natural_residual, "x", "s"));
  module.def("fischer_burmeister", binary(algebra::fischer_burmeister, "x", "s"));
  module.def("spectral", [](py::handle v, py::handle cones) {
    const algebra::Spectral parts = algebra::spectral(to_vector(v, "v"), to_cones(cones));
    return py::make_tuple(to_python(parts.lower), to_python(parts.upper),
                          to_python(parts.lower_frame), to_python(parts.upper_frame));
  });
  module.def("step_to_boundary", [](py::handle v, py::handle direction, py::handle cones) {
    return algebra::step_to_boundary(to_vector(v, "v"), to_vector(direction, "direction"),
                                     to_cones(cones));
  });
});

}  // namespace
}  // namespace soccore::bindings
