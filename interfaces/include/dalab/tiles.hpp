// A method whose ensemble need not fit in memory.
#pragma once

#include <memory>
#include <string>

#include "dalab/ranks.hpp"

namespace dalab {

/// A capability of a method. The host uses it where the experiment gives the method a `memory_mb`.
class DALAB_API Tileable {
 public:
  static constexpr std::string_view name = "tiles", phrase = "a form that works in tiles";
  virtual ~Tileable() = default;

  /// The memory that it needs at least, its record included, for so many observations in a window.
  /// Throws an `OptionError` if it cannot work in tiles as it is set up.
  virtual double least_bytes(std::size_t observations) const = 0;

  struct Room {
    double spare_bytes = 0;  ///< Beyond those.
    std::string folder;      ///< For a file as large as the ensemble.
    /// Only if the method is `Distributable` too. They then share its members and its tiles.
    const Ranks* ranks = nullptr;
  };

  /// A method that gives the same bits as this one, and does not outlive it. Its record has no
  /// ensembles; if its posterior is one, it has `KeptMembers`.
  virtual std::unique_ptr<Method> in_tiles(const Room& room) const = 0;
};

class DALAB_API KeptMembers {
 public:
  static constexpr std::string_view name = "kept-members", phrase = "members outside its memory";
  virtual ~KeptMembers() = default;

  /// Of the last posterior. All ranks call it together, and only rank 0 gets the member.
  virtual void fetch(std::size_t member, Span state) const = 0;
};

}  // namespace dalab
