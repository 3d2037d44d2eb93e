#pragma once

#include <deque>

#include "dalab/model.hpp"
#include "dalab/options.hpp"

namespace dalab {

/// Remembers the answers to a struct's declared options, so that copies of the struct with other
/// scalar types can be set up alike, and finds its parameters.
class DALAB_API OptionLog {
 public:
  using Declare = FunctionRef<void(Options&)>;

  struct Slot {
    std::string name;
    double value = 0;
    std::size_t offset = 0;  ///< In bytes, within the struct.
    std::size_t size = 0;
  };

  void record(Options& source, Declare declare);

  /// Gives the same answers to a declaration by `object`, and returns its parameters.
  std::vector<Slot> replay(std::span<const std::byte> object, Declare declare) const;

 private:
  struct Answer {
    OptionValue value;
    std::string text;
    Vector numbers;
    std::vector<std::string> texts;
  };
  class Recorder;
  class Player;

  std::deque<Answer> answers_;
};

}  // namespace dalab
