"""How a gradient is estimated: by IPA where an audit finds it sound, and otherwise by the score or by differences."""
