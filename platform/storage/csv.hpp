#pragma once

#include "dalab/diagnostic.hpp"

namespace dalab::host {

/// Builds CSV text. Numbers keep their full precision, and NaN is an empty cell.
class Csv {
 public:
  Csv& operator<<(const Cell& cell);
  void end_row();

  const std::string& text() const { return text_; }
  std::string& text() { return text_; }

 private:
  std::string text_;
  bool row_started_ = false;
};

}  // namespace dalab::host
