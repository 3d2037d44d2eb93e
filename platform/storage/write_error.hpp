#pragma once

#include <stdexcept>

namespace dalab::host {

/// Results cannot be written. It ends the whole command, and not just one run.
class WriteError : public std::runtime_error {
 public:
  using std::runtime_error::runtime_error;
};

}  // namespace dalab::host
