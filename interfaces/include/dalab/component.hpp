// What all plugins have in common: a kind, and optional capabilities.
#pragma once

#include <string>
#include <string_view>

#include "dalab/errors.hpp"

namespace dalab {

enum class Kind : std::uint32_t { model, observations, covariance, method, diagnostic };

/// The base of every object that a plugin makes. Its virtual destructor lets the plugin free it.
class DALAB_API Component {
 public:
  virtual ~Component() = default;

  /// The object that serves the capability called `name`, if any does. Deriving from a
  /// capability is enough to offer it. Override this to withhold one (return null), or to pass
  /// the question on to an object that you wrap.
  virtual const Component* provider(std::string_view /*name*/) const { return this; }
};

/// The capability of `component`, or null. Look it up once, not in a loop.
template <class Capability>
const Capability* find(const Component& component) {
  return dynamic_cast<const Capability*>(component.provider(Capability::name));
}

template <class Capability>
Capability* find(Component& component) {
  return const_cast<Capability*>(find<Capability>(static_cast<const Component&>(component)));
}

/// A capability of the model. Call it in a constructor, so that the host reports a mismatch
/// before anything runs.
template <class Capability>
const Capability& require(const Component& model) {
  const auto* capability = find<Capability>(model);
  if (capability == nullptr) throw MissingCapability(std::string(Capability::phrase));
  return *capability;
}

/// Keeps an object's state between processes. One function serves both directions.
class DALAB_API Archive {
 public:
  virtual ~Archive() = default;

  virtual bool is_restoring() const = 0;

  /// Whether it is restoring from an archive that has nothing of this name, as one from an earlier
  /// version of the plugin may.
  virtual bool lacks(std::string_view /*name*/) const { return false; }

  /// Stores `values` when saving, and replaces them when restoring.
  void keep(std::string_view name, Vector& values) {
    const ConstSpan kept = exchange(name, values);
    if (is_restoring()) values.assign(kept.begin(), kept.end());
  }

  /// The same for values whose number is fixed. Throws if another number was stored.
  void keep(std::string_view name, Span values);

  template <class Number>
  requires std::is_arithmetic_v<Number>
  void keep(std::string_view name, Number& value) {
    auto wide = static_cast<double>(value);
    keep(name, Span(&wide, 1));
    value = static_cast<Number>(wide);
  }

 protected:
  /// Returns `current` when saving, and the stored values when restoring.
  virtual ConstSpan exchange(std::string_view name, ConstSpan current) = 0;
};

/// A capability of a method or a diagnostic: it can save and restore all that it carries from one
/// cycle to the next. A restored object was constructed and started just as the saved one was.
/// A class that derives from a persistent one, and carries more, must override `persist`.
class DALAB_API Persistent {
 public:
  static constexpr std::string_view name = "restart", phrase = "a state that can be saved";
  virtual ~Persistent() = default;

  virtual void persist(Archive& archive) = 0;
};

}  // namespace dalab
