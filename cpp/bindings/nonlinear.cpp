#include "nonlinear.hpp"

namespace soccore::bindings {
namespace {

const Submodule nonlinear_submodule("nonlinear", [](py::module_& module) {
  module.def("validate", [](py::handle problem) { to_nonlinear(problem).validate(); });
});

}  // namespace
}  // namespace soccore::bindings
