// What a model that lives in files may offer, beside being a `StoredEnsemble`.
#pragma once

#include <memory>
#include <string>

#include "dalab/context.hpp"

namespace dalab {

/// Further states, whose differences stand for the errors of the prior at all times.
class DALAB_API StaticEnsemble {
 public:
  static constexpr std::string_view name = "static-ensemble", phrase = "a static ensemble";
  virtual ~StaticEnsemble() = default;

  virtual std::size_t static_members() const = 0;

  /// Any thread may call it.
  virtual void read_static(std::size_t member, Span state) const = 0;
};

}  // namespace dalab
