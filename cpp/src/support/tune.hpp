#pragma once
#include <cstdlib>
#define tune(name, value)                                                     \
  ([] {                                                                       \
    static const double tuned_ =                                              \
        std::getenv("T_" name) ? std::atof(std::getenv("T_" name)) : (value); \
    return tuned_;                                                            \
  }())
