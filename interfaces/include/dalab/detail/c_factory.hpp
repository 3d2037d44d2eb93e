// The host's side of c_model.h.
#pragma once

#include "dalab/c_model.h"
#include "dalab/plugin.hpp"

namespace dalab {

struct CModelName {
  std::string name;
  std::string summary;
};

using DefineModel = void (*)(dalab_model*);

DALAB_API CModelName name_of(DefineModel define);
DALAB_API std::unique_ptr<Factory> factory_of(DefineModel define);

}  // namespace dalab
