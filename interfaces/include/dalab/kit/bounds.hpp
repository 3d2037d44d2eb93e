#pragma once

#include "dalab/model.hpp"
#include "dalab/options.hpp"

namespace dalab {

/// Moves the values of a state that lie beyond their bounds onto them.
class DALAB_API Bounds {
 public:
  struct Settings {
    std::optional<PerVariable> low;
    std::optional<PerVariable> high;

    void declare(Options& options);
  };

  /// Declares the option `bounds`.
  static void declare(Options& options, std::optional<Settings>& settings);

  /// They hold beside those of the model's variables. With no settings there are none at all.
  Bounds(const std::optional<Settings>& settings, const Model& model);

  bool is_on() const { return !low_.empty(); }

  /// Returns how many values it moved. `places` are those of the columns in the state, if they are
  /// only a part of it.
  std::size_t clip(MatrixView states, std::span<const std::uint32_t> places = {}) const;
  std::size_t clip(Span state) const { return clip({state.data(), 1, state.size()}, {}); }

 private:
  Vector low_;
  Vector high_;
};

}  // namespace dalab
