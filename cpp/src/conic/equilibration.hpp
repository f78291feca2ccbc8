// Factors E and D for a conic problem's rows and columns, which balance EAD.
#pragma once

#include "conic/parts.hpp"
#include "scaling/natural_units.hpp"

namespace soccore::detail {

class Equilibration {
 public:
  Vector rows;       ///< E, constant on each cone.
  Vector columns;    ///< D
  Vector curvature;  ///< The roots of P's diagonal.

  /// Up to `passes` of Ruiz's rule, from Curtis and Reid's fit where the units are wild.
  void choose(const RowMatrix& P, const RowMatrix& A, const Vector& cost, const Cones& cones,
              const Parts& parts, int passes);

 private:
  double balance();
  void weigh_curvature();
  void take_natural_units(const Vector& cost);
  double typical_exponent();

  const RowMatrix* A_ = nullptr;
  const Cones* cones_ = nullptr;
  const Parts* parts_ = nullptr;
  Vector largest_, of_rows_, kept_;
  Vector stiffest_;  // each part's largest scaled curvature
  NaturalUnits natural_;
};

}  // namespace soccore::detail
